"""The words, tables, figures and page of a joint fit or posterior."""
