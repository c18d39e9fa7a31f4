"""The words, page and files of a posterior."""
