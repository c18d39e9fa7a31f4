"""What is said of the test of each cause."""
