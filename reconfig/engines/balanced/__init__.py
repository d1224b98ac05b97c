"""A pandapower network, solved by pandapower's balanced load flow."""
