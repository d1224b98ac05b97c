"""What each bus alone can take, by reconfig's own AC load flow."""

import numpy as np
import pandas as pd

from reconfig.adapter.columns import names
from reconfig.engines.engine import Engine
from reconfig.pipeline.names import by_name
from reconfig.studies.hosting.question import Question
from reconfig.support import progress
from reconfig.support.arrays import Floats, Ints, Modes
from reconfig.support.threads import threads

_PRECISION = 1e-3
_NODES_TIMES_BUSES_AT_ONCE = 20_000
"""So that the arrays of one job stay in the processor's cache."""
_NO_SUPPLY, _NO_LIMIT, _NO_LOAD_FLOW, _BROKEN = "no supply", "nothing", "the load flow", "a limit is broken already"


def capacities_by_bus(question: Question, engine: Engine, mode: Modes) -> pd.DataFrame:
    bus, node_of_bus = engine.before.bus, question.scenario.mapped.node_of_bus
    found = _by_node(question, engine, engine.found, "as found")
    best = found if (mode == engine.found).all() else _by_node(question, engine, mode, "with the best switching")
    columns = {
        "name": names(bus, bus.index),
        "mw_as_found": np.append(found[0], np.nan)[node_of_bus],
        "mw": np.append(best[0], np.nan)[node_of_bus],
        "limited_by_as_found": np.append(found[1], _NO_SUPPLY)[node_of_bus],
        "limited_by": np.append(best[1], _NO_SUPPLY)[node_of_bus],
    }
    return pd.DataFrame(columns, index=bus.index.rename("bus"))


def _by_node(question: Question, engine: Engine, mode: Modes, state: str) -> tuple[Floats, np.ndarray]:
    """The capacity, and what limits it."""
    meter, live = question.meter(mode)
    nodes, mw, limited_by = (
        np.flatnonzero(live),
        np.full(len(live), np.nan),
        np.full(len(live), _NO_SUPPLY, dtype=object),
    )
    if not meter.holds_as_it_is():
        mw[live], limited_by[live] = 0.0, _BROKEN
        return mw, limited_by
    width = max(_NODES_TIMES_BUSES_AT_ONCE // len(nodes), 4)

    def job(begin: int) -> None:
        progress.count(f"Working out what each bus takes, {state}", begin, len(nodes))
        shares = np.eye(len(nodes), min(width, len(nodes) - begin), -begin)
        low_mw, high_mw = meter.most_mw(shares, 1.0, _PRECISION)
        own = nodes[begin : begin + width]
        mw[own], limited_by[own] = np.where(np.isinf(high_mw), np.inf, low_mw), _NO_LIMIT
        bounded = np.isfinite(high_mw)
        limited_by[own[bounded]] = _binding(question, engine, mode, own[bounded], high_mw[bounded])

    with threads(engine.options.threads) as pool:
        pool.map(job, range(0, len(nodes), width))
    return mw, limited_by


def _binding(question: Question, engine: Engine, mode: Modes, nodes: Ints, too_much_mw: Floats) -> list[str]:
    """For each node: the limit that this much power there breaks most."""
    if not len(nodes):
        return []
    power_mw = np.zeros((len(question.grid.nodes), len(nodes)))
    power_mw[nodes, np.arange(len(nodes))] = too_much_mw
    excess = question.excess_with(mode, power_mw)
    converged, worst = ~np.isnan(excess.sum(axis=1)), excess.argmax(axis=1)
    keys = engine.by_limit(distinct := np.unique(worst), distinct.astype(float))
    words = {
        int(limit): by_name(f"{element} {index}", engine.before)
        for (element, index, *_), limit in reversed(keys.items())
    }
    return [
        words.get(limit, "a transformer") if solves else _NO_LOAD_FLOW
        for limit, solves in zip(worst.tolist(), converged, strict=True)
    ]
