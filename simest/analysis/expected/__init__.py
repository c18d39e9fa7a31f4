"""Answers from expected counts, with no replicates."""
