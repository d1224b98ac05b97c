"""Tables that are drawn: their coordinates, and how they are joined by them."""
