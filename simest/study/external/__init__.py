"""Outside code: other people's estimators and truths, each in a process that may crash or hang."""
