"""What the search on arrays answers."""

from dataclasses import dataclass, field

import numpy as np

from reconfig.grid.model import Grid
from reconfig.grid.sweep.records import State
from reconfig.search.arrays.exchange.searcher import Searcher
from reconfig.support.arrays import Ints, Modes


@dataclass(frozen=True)
class Proposal:
    """The best state that the search found, not yet checked."""

    mode: Modes
    """Of the task's edges."""
    relaxed: Grid
    """The task's grid with the limits that this state was searched under."""
    searcher: Searcher
    """Its grid may have dark edges besides, which `state` and `nearest` include."""
    state: State
    nearest: Modes
    """The allowed radial state that takes the fewest operations."""
    states_tried: int | None = None
    """Set if these are all the states there are."""
    stages: tuple[tuple[str, float], ...] = ()
    """The loss after each stage that led up to the last."""
    transport_converged: bool = True
    unmeetable: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The limits that no state found meets. Node n is n, and edge e follows the task's nodes."""
    not_pursued: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Those of them that did not steer the search."""
    unmeetable_sources: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The sources whose ratings are broken as found, and in the best state too."""
