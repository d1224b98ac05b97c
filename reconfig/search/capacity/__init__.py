"""The further power that a state can take, and the state that takes most."""
