"""Capture histories: reading, checking, writing, and reducing them to counts."""
