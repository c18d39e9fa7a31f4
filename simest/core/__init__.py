"""What both packages share: errors, settings, years, files and numba's options."""
