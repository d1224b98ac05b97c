"""What the two engines for a pandapower network share: all but the load flow."""
