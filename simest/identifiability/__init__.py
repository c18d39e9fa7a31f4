"""What one set of counts can and cannot say about each parameter of a model."""
