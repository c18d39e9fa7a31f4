"""A model fitted to a user's own catalogue: estimates, diagnostics and an operating model."""
