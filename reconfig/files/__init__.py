"""Reading and writing grid files. Internal: `reconfig.read_grid` and `reconfig.write_grid` are the public names."""
