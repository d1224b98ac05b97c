"""Every allowed state of a small grid. Exchanges may miss some, so only this can show that all were solved."""

import numpy as np

from reconfig.engines.moves import Moves, toggled
from reconfig.engines.wiring import Wiring
from reconfig.grid.model import components
from reconfig.support.arrays import Bools

_MOST_SECTIONS = 300


def rough_count(wiring: Wiring) -> float:
    """The radial states, if all phases of a bus went together: the spanning trees, by Kirchhoff's theorem."""
    one = np.unique(wiring.branch, return_index=True)[1]
    near, far, branch = wiring.site[wiring.first[one]], wiring.site[wiring.second[one]], wiring.branch[one]
    fixed, free, sources = (
        (wiring.found & ~wiring.operable)[branch],
        wiring.operable[branch],
        wiring.site[wiring.source],
    )
    tied = np.append(near[fixed], sources), np.append(far[fixed], np.repeat(sources[:1], len(sources)))
    section = components(int(wiring.site.max()) + 1, *tied)
    if (size := int(section.max()) + 1) > _MOST_SECTIONS:
        return np.inf
    near, far, links = section[near[free]], section[far[free]], np.zeros((size, size))
    np.add.at(links, (np.append(near, far), np.append(far, near)), 1)
    laplacian, roots = np.diag(links.sum(axis=1)) - links, np.unique(components(size, near, far), return_index=True)[1]
    return float(np.exp(min(np.linalg.slogdet(np.delete(np.delete(laplacian, roots, 0), roots, 1))[1], 100)))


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
