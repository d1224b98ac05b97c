"""The two searches for a switch state, and the ranking that they share with the check."""
