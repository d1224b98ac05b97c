"""The move that every later step makes: close a tie, and open an edge of its loop."""
