"""The search that asks its engine for each load flow. Start at `rounds.py`."""
