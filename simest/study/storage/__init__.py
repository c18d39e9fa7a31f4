"""Keeping a study's results: checkpoints while it runs, and one netCDF file when it ends."""
