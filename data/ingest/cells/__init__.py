"""From cells as people spell them to values. Slow parsers see each distinct spelling once."""
