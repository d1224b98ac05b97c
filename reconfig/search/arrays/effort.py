"""How much work each effort spends.

Work is counted in nodes visited, so that a seed always gives one answer. Most amounts are given in units: one unit is
about the work that grows with a load flow of the grid. Raising an amount trades time for a lower loss.
"""

from dataclasses import dataclass

from reconfig.grid.flow.radial import Flow
from reconfig.thresholds import MOST_NODES_FOR_WILD_WALKS, TIES_PER_REGION

LEAST_GAIN_IN_LARGE_GRID = 1e-5
"""The share of the loss that a stage of the search must gain there to go on."""
_FIXED_NODES = 2500
"""The part of a pandapower load flow that does not grow with the grid, in nodes. It gives small grids a long search."""
_FULLY_COUNTED_NODES, _NODES_PER_FURTHER_UNIT = 4000, 10
"""Nodes count once up to the first number, and all count a tenth more. So very large grids get less for each node."""
_STEP_EXPONENT = 0.6
"""Work grows more slowly than the number of steps, since the steps share the walk along the tree."""
_WORK_PER_TIE_AND_TRIAL = 5000
"""The least that lets a trial visit every tie often. Beyond it, many short trials merge into a better state."""
_TIES_THAT_MERGE_WELL = 150
"""With more, trials differ in ever larger pieces, so each tie needs more work."""
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 20
_AGREEING_TRIALS = 16
"""With fewer, a rare better shape of a few feeders is missed more often."""
_NODES_FOR_PLAIN_WALK, _MOST_LONGER_WALK = 240, 5
"""The wild walks of a normal search of a smaller grid are longer in proportion, up to that factor."""
_MORE_ENUMERATION_TO_SHED = 10
"""The least load to shed is much harder to find by search than the least loss, so enumeration pays for longer."""


@dataclass(frozen=True)
class _Amounts:
    annealing_units: float
    """For all annealing, which finds the broad shape of the feeders."""
    annealing_per_tie: float
    """A cap on it, since few ties have few states."""
    descent_units: float
    """For the descents after the trials, which correct what the fixed-current model misses."""
    finish_units: float
    """For the last descent, which solves transmission too."""
    walk_units: float
    """For the random walks, which run only where limits bind."""
    most_walk: float
    enumeration: float
    """The most nodes times steps times states for which every state is solved, and the optimum so proved."""
    beam: int
    """The states kept for each number of operations."""


_FAST = _Amounts(200, 4e4, 20, 60, 300, 1e6, 2e4, 2)
_NORMAL = _Amounts(8000, 1.8e5, 800, 1200, 4500, 1.2e7, 3e5, 12)
_THOROUGH_FACTOR, _THOROUGH_ENUMERATION = 3, 2e8
"""A thorough search has this many times the rounds of a normal one, and the square of it for the walks."""


@dataclass(frozen=True)
class Budget:
    rounds: int
    trials: int
    """Independent trials in each round."""
    agreeing: int
    """Once this many trials have each left a feeder as it is in the best state, further ones seldom improve it."""
    anneal: float
    """The work of one annealing."""
    descend: float
    """The most work of one descent on the AC load flow."""
    finish: float
    """The most work of the last descent."""
    walk: float
    """The work of all the random walks on the AC load flow."""
    wild_walk: float
    """That of further walks where limits bind, since good states then lie far apart."""
    enumerate: float
    """The most nodes times steps times states for which every state is tried."""
    beam: int

    @property
    def enumerate_to_shed(self) -> float:
        return min(_MORE_ENUMERATION_TO_SHED * self.enumerate, _THOROUGH_ENUMERATION)


def budget_of(effort: str, flow: Flow) -> Budget:
    nodes, ties = len(flow.grid.nodes), max(flow.topology.ties, 1)
    steps = len(flow.net.weight) ** _STEP_EXPONENT
    unit = (_FIXED_NODES + min(nodes, _FULLY_COUNTED_NODES) + nodes / _NODES_PER_FURTHER_UNIT) * steps
    if effort == "fast":
        return Budget(
            rounds=1,
            trials=1,
            agreeing=1,
            anneal=min(_FAST.annealing_units * unit, _FAST.annealing_per_tie * ties),
            descend=_FAST.descent_units * unit,
            finish=_FAST.finish_units * unit,
            walk=min(_FAST.walk_units * unit, _FAST.most_walk),
            wild_walk=0.0,
            enumerate=_FAST.enumeration,
            beam=_FAST.beam,
        )
    factor = 1 if effort == "normal" else _THOROUGH_FACTOR
    per_tie = _NORMAL.annealing_per_tie * max(ties / _TIES_THAT_MERGE_WELL, 1)
    annealing = min(_NORMAL.annealing_units * unit, per_tie * ties * steps)
    trials = 2 if ties <= TIES_PER_REGION else 1  # With several regions, those share the cores instead.
    affordable = annealing / (_WORK_PER_TIE_AND_TRIAL * ties * trials)
    rounds = int(min(max(affordable, _FEWEST_ROUNDS), _FEWEST_ROUNDS + 1 + ties, _MOST_ROUNDS))
    walk = factor**2 * min(_NORMAL.walk_units * unit, _NORMAL.most_walk * steps)
    longer = min(max(_NODES_FOR_PLAIN_WALK / nodes, 1), _MOST_LONGER_WALK) if effort == "normal" else 1.0
    return Budget(
        rounds=factor * rounds,
        trials=trials,
        agreeing=factor**2 * _AGREEING_TRIALS,
        anneal=factor * annealing / rounds / trials,
        descend=factor * _NORMAL.descent_units * unit / rounds,
        finish=factor * _NORMAL.finish_units * unit,
        walk=walk,
        wild_walk=longer * walk if nodes <= MOST_NODES_FOR_WILD_WALKS else 0.0,
        enumerate=_NORMAL.enumeration if effort == "normal" else _THOROUGH_ENUMERATION,
        beam=factor * _NORMAL.beam,
    )
