"""The truth: individual whales, and surveys of them."""
