"""What `simest fit` prints and writes."""
