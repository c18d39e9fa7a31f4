"""Study files, their runner, external code, and the store of results."""
