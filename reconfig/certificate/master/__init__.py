"""The master problem that sets the prizes, and the branching over it."""
