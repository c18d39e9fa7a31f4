"""Reading what users write: text files, TOML settings and spans of years."""
