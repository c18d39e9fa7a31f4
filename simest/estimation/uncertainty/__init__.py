"""What the curvature and the profiles at a minimum say: standard errors and intervals."""
