"""Catalogue files: `reading` picks the form, and `records` makes any form a catalogue."""
