"""The score of a solved state: its loss, the limits it breaks, and what faults do to it."""
