"""The best radial state known, and those that the master problem's shares suggest."""

import numpy as np

from reconfig.certificate.problem.layout import Layout
from reconfig.certificate.problem.question import Question
from reconfig.grid.flow.meshed import live_nodes, summary_of
from reconfig.grid.model import CLOSED, modes_of
from reconfig.support.arrays import Floats, Modes

_NO_SHARE = 1e-3
_REALLY_LESS = 1 - 1e-7


class BestKnown:
    """Its loss tells a proof where to stop. No bound depends on it."""

    def __init__(self, question: Question, ceiling_pu: float) -> None:
        self._question, self.mode = question, question.mode
        self.loss_pu = float(np.fmin(ceiling_pu, summary_of(question.grid, self.mode).loss_kw / 1e3))
        self.improvements: list[Modes] = []

    def consider(self, layout: Layout, share: Floats, seen: set[bytes]) -> Modes | None:
        """The state that the shares suggest, if it is not yet `seen` and supplies all that it must."""
        mode = self._rounded(layout, share)
        if mode.tobytes() in seen:
            return None
        seen.add(mode.tobytes())
        summary = summary_of(self._question.grid, mode)
        if not (summary.converged and summary.live[self._question.required].all()):
            return None
        if summary.loss_kw / 1e3 < _REALLY_LESS * self.loss_pu:
            self.loss_pu = summary.loss_kw / 1e3
            self.improvements.append(mode)
        return mode

    def _rounded(self, layout: Layout, share: Floats) -> Modes:
        """The radial state that follows the greatest shares."""
        grid, topology, arcs = self._question.grid, self._question.topology, layout.arcs
        by_mode, on_edge = np.zeros(grid.operations.shape), arcs["edge"] >= 0
        np.add.at(by_mode, (arcs["edge"][on_edge], arcs["mode"][on_edge]), share[on_edge])
        by_mode[layout.always_closed, CLOSED] = 2
        preference = np.argsort(-by_mode[:, CLOSED], kind="stable")
        closed = topology.tree(preference[by_mode[preference, CLOSED] > _NO_SHARE])
        by_mode[:, CLOSED], by_mode[grid.operations < 0] = 0, 0
        mode = np.where(closed | (by_mode.max(axis=1) <= _NO_SHARE), modes_of(grid, closed), by_mode.argmax(axis=1))
        live = live_nodes(grid, mode)
        return np.where(live[topology.first] | live[topology.second], mode, grid.found).astype(np.int8)
