"""What a result shows at a prompt or in a notebook: a few lines of text, and its figures."""
