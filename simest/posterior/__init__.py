"""A posterior of a user's own catalogue, and its file."""
