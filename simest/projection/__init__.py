"""A population carried forward from a fit, a posterior or an operating model."""
