"""From CIM's objects to the rows of pandapower's tables. `../read.py` has the steps in their order."""
