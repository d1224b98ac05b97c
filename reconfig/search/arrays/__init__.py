"""The search on compiled arrays: cells, a tree in each, and branch exchange. Start at `search.py`."""
