"""What is said of an approximation, of a whole study's, and of a calibration."""
