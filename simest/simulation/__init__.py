"""One replicate of an operating model, as `simulate` gives it to a user."""
