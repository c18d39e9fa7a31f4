"""Finds the summary of anything, for a notebook, for `plot`, and for a study of any kind."""
