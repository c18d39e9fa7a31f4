"""Other people's estimators and truths, each run in a process that may crash or hang."""
