"""The allowed states that take the fewest operations, from which a search starts."""

from collections.abc import Callable

from reconfig.engines.moves import Moves, toggled
from reconfig.search.by_engine.explorer import Explorer
from reconfig.support.arrays import Bools


def starts_of(explorer: Explorer, outage: bool) -> list[Bools]:
    """The first is the nearest to the state as found."""
    least = radial(explorer.moves)
    full = supplying(explorer.moves, least)
    if not outage:
        if explorer.trial(full).sound:
            return [full]
        return [supplying(explorer.moves, least, lambda closed: explorer.trial(closed).sound), full]
    return [least, full] if explorer.wiring.operations_of(full) <= explorer.most_operations else [least]


def radial(moves: Moves) -> Bools:
    """The state as found, with a switch opened in every loop that can do without one."""
    wiring, closed, supply = moves.wiring, moves.wiring.found, moves.found
    while loops := wiring.loops(supply):
        opened = (toggled(closed, (switch,)) for switch in moves.on_loops(closed, supply))
        fewer = next((state for state in opened if moves.allows(wiring.supply(state), loops - 1)), None)
        if fewer is None:
            break
        closed, supply = fewer, wiring.supply(fewer)
    return closed


def supplying(moves: Moves, closed: Bools, accepts: Callable[[Bools], bool] = lambda _: True) -> Bools:
    """With each tie closed that brings supply to more load, and leads to a state that is accepted."""
    wiring = moves.wiring
    while True:
        start, supply = moves.extended(closed)
        for tie in moves.pickups(start, supply):
            wider = wiring.supply(state := toggled(start, (tie,)))
            if not (moves.allows(wider, wiring.loops(supply)) and wiring.load_mw[wider.fed & ~supply.fed].any()):
                continue
            if accepts(state := moves.tidied(state, wider)[0]):
                closed = state
                break
        else:
            return closed
