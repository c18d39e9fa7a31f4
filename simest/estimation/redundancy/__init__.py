"""Parameter redundancy: what no amount of data from these surveys could determine."""
