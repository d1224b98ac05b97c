"""Algorithm 1 as one agent for each node."""
