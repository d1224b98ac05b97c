"""How much work each effort spends. Work is counted in nodes visited, so that a seed always gives one answer."""

from dataclasses import dataclass

from reconfig.grid.flow import Flow


@dataclass(frozen=True)
class Budget:
    rounds: int
    trials: int
    """Independent trials in each round."""
    anneal: float
    """The work of one annealing."""
    descend: float
    """The most work of one descent on the AC load flow."""
    wander: float
    """The work of all the random walks on the AC load flow."""
    enumerate: float
    """The most nodes times steps times states for which every state is tried."""
    beam: int


def budget_of(effort: str, flow: Flow) -> Budget:
    nodes, ties = len(flow.grid.nodes), flow.topology.ties
    steps = len(flow.net.weight) ** 0.6
    # The size of a load flow: a fixed part, then by the node. Very large grids get less for each node.
    size = (2500 + min(nodes, 12_000) + nodes / 8) * steps
    if effort == "fast":
        return Budget(1, 1, min(150 * size, 4e4 * ties), 30 * size, min(300 * size, 1e6), 2e4, 2)
    scale = 1 if effort == "normal" else 5
    rounds, trials = (4, 2) if ties < 20_000 else (3, 1)
    anneal = scale * min(8000 * size / rounds / trials, 6e4 * ties * steps)
    return Budget(
        rounds * (1 if effort == "normal" else 3),
        trials,
        anneal,
        scale * 200 * size,
        scale**2 * min(2000 * size, 1e7 * steps),
        3e5 if effort == "normal" else 2e8,
        12 * scale,
    )
