"""The figures of `identify`."""
