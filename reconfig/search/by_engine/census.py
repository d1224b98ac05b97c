"""Every allowed state of a small grid. Exchanges may miss some, so only this can show that all were solved."""

import numpy as np

from reconfig.engines.moves import Moves, toggled
from reconfig.support.arrays import Bools


def allowed_states(moves: Moves, like: Bools, most_operations: float, most_visits: int) -> list[Bools] | None:
    """The radial ones that supply all the equipment which `like` does. None if they are too many to list.

    A state that opens a switch for nothing, and so only kills an empty stretch, is left out.
    """
    wiring, states = moves.wiring, dict[bytes, Bools]()
    needed, free = wiring.equipped & wiring.supply(like).fed, np.unique(wiring.branch[wiring.core])
    free = free[wiring.operable[free]].tolist()
    least, most = like.copy(), like.copy()
    least[free], most[free] = False, True
    waiting = [(0, least, most)]  # The switches that are not yet decided are open in the one, and closed in the other.
    for _ in range(most_visits):
        if not waiting:
            return list(states.values())
        decided, least, most = waiting.pop()
        if decided < len(free):
            switch = (free[decided],)
            if not wiring.loops(wiring.supply(closing := toggled(least, switch))):
                waiting.append((decided + 1, closing, most))
            if not (needed & ~wiring.supply(opening := toggled(most, switch)).fed).any():
                waiting.append((decided + 1, least, opening))
        elif moves.allows(supply := wiring.supply(least), 0) and not _opens_for_nothing(moves, least):
            closed = moves.tidied(least, supply)[0]
            if wiring.operations_of(closed) <= most_operations:
                states[closed.tobytes()] = closed
    return None


def _opens_for_nothing(moves: Moves, closed: Bools) -> bool:
    wiring = moves.wiring
    undone = (toggled(closed, (switch,)) for switch in np.flatnonzero(wiring.found & ~closed).tolist())
    return any(moves.allows(wiring.supply(state), 0) for state in undone)
