"""The Python half of the R package in r/. Nothing here is public: the R functions are."""
