"""Several populations fitted together, with some of their parameters shared."""
