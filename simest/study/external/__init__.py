"""External estimators and operating models, each in a process that may crash or hang."""
