"""The sizes at which reconfig changes its ways. `docs/performance.md` lists them, and a test holds it to this file.

A node is a bus, or several that closed switches fuse for good.
"""

FEWEST_BUSES_FOR_SOLVED_START = 250
"""Below this, a start from our own voltages saves only milliseconds, and pandapower finds them on its own."""
MOST_BUSES_TO_INVERT = 1500
"""Up to this size pandapower inverts the whole admittance matrix for fault currents, which is quicker than by bus."""
MOST_BUSES_FOR_REPORTED_FAULTS = 20_000
"""Beyond this size, fault currents take so long that a report has them only on request."""
MOST_BUSES_FOR_CAPACITY_MAP = 3000
"""What each bus alone can take costs time as the square of the size. Beyond this, the outputs leave it out."""
MOST_BUSES_FOR_PHASED_CAPACITY_MAP = 300
"""The same, phase by phase."""

MOST_NODES_FOR_WILD_WALKS = 1000
"""In a larger grid, a random walk that strays far has no time to come back."""
MOST_NODES_FOR_WHOLE_TRIALS = 1000
"""A generator that holds its voltage works against the busbar's, so up to this size each trial solves both."""
FEWEST_NODES_FOR_GREEDY = 5000
"""Beyond this, the few exchanges that a small budget allows lie so far apart that they hardly interact."""
MOST_NODES_FOR_RATED_CELLS = 20_000
"""Ratings that bind take many linear solves. In a larger grid, cells that are only a start are drawn without them."""
LARGE_GRID_NODES = 30_000
"""In a larger grid no few feeders matter, so a stage of the search ends once it gains next to nothing."""
TIES_PER_REGION = 2000
"""A grid with more ties is annealed in regions of this many."""
MOST_NODES_TIMES_TIES = 20_000
"""Up to this product, the beam search scores each exchange with transmission solved, which is exact but slow."""
MOST_NODES_TIMES_OPERATIONS = 30_000
"""The same for the exchanges that take operations out of a plan."""

FEW_STEPS = 32
"""Up to this many steps of profiles are searched and verified one by one."""
MOST_OPERATIONS_FOR_BEAM = 30
"""Up to this many, building a short plan up from the state as found may beat undoing part of the whole one."""
MOST_OPERATIONS_TO_SHORTEN = 1000
"""Shortening a longer plan takes longer than finding it, so it is done only for `saving_share`."""
