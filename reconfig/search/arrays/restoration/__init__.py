"""After an outage: the least load to leave dark."""
