"""What is published about a population: truths checked against it, and conditioned on it."""
