"""A layout with the prices of its core, and with the voltages of its busbars bounded as closely as they need."""

from dataclasses import replace

import numpy as np

from reconfig.certificate.master.potentials import Potentials
from reconfig.certificate.pricing.heads import Pricer
from reconfig.certificate.problem.core import Core
from reconfig.certificate.problem.layout import Layout
from reconfig.certificate.problem.question import Question
from reconfig.support.arrays import Floats, Modes, Records

_SOFT = 0.03
"""A busbar's voltage is bounded anew if its feeders' rebates exceed this share of their stiffness."""
_REWARDS = (3.0, 12.0, 50.0)
"""For one unit of v, in ceilings."""
_LOWER = 0.999
_ROUNDS, _MOST_PROBED_ARCS = 3, 2e6
"""Each round starts from lower voltages, and so from less charging. The second number bounds the work of one."""


def priced_layout(question: Question, core: Core, without: Records, *, closely: bool = False) -> Layout:
    """For the states that have this core and none of the arcs `without`. The prices fit the question's good state.

    With `closely`, the voltage of every busbar is bounded anew, however stiff it is.
    """
    layout = _priced(core, question.layout(core, without), question.mode)
    for _ in range(_ROUNDS):
        if (high_v := _highest_v(core, layout, closely)) is None:
            break
        layout = _priced(core, question.layout(core, without, high_v), question.mode)
    return layout


def repriced(question: Question, core: Core, layout: Layout, mode: Modes) -> Layout:
    """With the prices that fit another state."""
    core = question.core_at(core, mode)
    return _priced(core, replace(layout, anchor_v=core.anchor_v), mode)


def _priced(core: Core, layout: Layout, mode: Modes) -> Layout:
    slopes_pu = np.zeros(np.count_nonzero(layout.arcs["tail"] >= layout.rows), complex)
    if layout.rows and core.edges.any():
        slopes_pu = Pricer(layout, 1.0, 1.0, 1.0).slopes_of(layout.arcs_of(mode))
    return core.priced(layout, slopes_pu)


def _highest_v(core: Core, layout: Layout, closely: bool) -> Floats | None:
    """By source; None if none is lower than before. If loss - reward * v has a bound, the ceiling gives one for v."""
    heads, ceiling_pu = layout.arcs[layout.arcs["tail"] >= layout.rows], layout.facts["ceiling_pu"][0]
    sources, high_v = heads["tail"] - layout.rows, layout.high_v.copy()
    needed_pu = np.isfinite(heads["stiffness_pu"]) if closely else abs(heads["rebate"]) - _SOFT * heads["stiffness_pu"]
    softness = np.bincount(sources, needed_pu, len(high_v))
    soft = np.argsort(-softness, kind="stable")[: np.count_nonzero(softness > 0)]
    for source in soft[: int(_MOST_PROBED_ARCS / (len(_REWARDS) * len(layout.arcs) + 1))]:
        for reward_pu in ceiling_pu * np.array(_REWARDS):
            if (rewarded := core.rewarding(layout, source, reward_pu)) is not None:
                high_v[source] = np.fmin(high_v[source], (ceiling_pu - Potentials(rewarded).bound_pu()) / reward_pu)
    return high_v if (high_v < _LOWER * layout.high_v).any() else None
