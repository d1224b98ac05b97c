"""The search on arrays, put to work on a network's scenario: its shortlist, shorter plans, trade-off and bound."""
