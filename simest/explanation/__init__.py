"""Which causes of missing pairs a catalogue needs, and how large each is."""
