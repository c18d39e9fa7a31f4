"""What `simest plausibility` and `simest condition` print and write."""
