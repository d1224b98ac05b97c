"""A pandapower network, solved phase by phase by pandapower's `runpp_3ph`."""
