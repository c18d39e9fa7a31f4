"""Survey designs, for the terminal and the page."""
