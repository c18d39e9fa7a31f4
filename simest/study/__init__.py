"""Study files, their runner, outside code, and the store of results."""
