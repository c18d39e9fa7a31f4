"""What is said of a projection."""
