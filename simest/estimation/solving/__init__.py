"""The minimum of a problem's objective, with its random effects integrated out."""
