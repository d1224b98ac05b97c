"""How much further generation or load can connect."""
