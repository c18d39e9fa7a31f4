"""How near each other cause can come to early abortions."""
