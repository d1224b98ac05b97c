"""The best prices for the first bound, from a cone programme. They are only a suggestion: any prices are valid.

Each arc has a share, and its loss is r w |flow|^2 / share. The shares into a bus add up to one, and those of an edge to
at most one. Its time does not grow with the number of loops, so it serves where the paths are too many to follow.
"""

import clarabel
import numpy as np
from scipy.sparse import block_array, csc_matrix, csr_array, diags_array, eye_array

from reconfig.certificate.master.first_bound import bound_at, flow_limits
from reconfig.certificate.master.second_bound import second_bound
from reconfig.certificate.problem.layout import Layout
from reconfig.grid.model import CLOSED
from reconfig.support.arrays import Complexes, Floats, Ints

_MOST_STEPS, _ACCURACY = 60, 1e-5
_WORK_PER_ARC_AND_STEP = 2000


def conic_bound(layout: Layout, most_work: float) -> tuple[float, int]:
    """The better of the first bound at these prices and the second, if `most_work` allows that; and its work."""
    price, rent_pu, work = _best_prices(layout, flow_limits(layout)[0])
    second_pu, more_work = second_bound(layout, price, most_work - work)
    return float(np.fmax(bound_at(layout, price, rent_pu), second_pu)), work + more_work


def _best_prices(layout: Layout, least_pu: Complexes) -> tuple[Complexes, Floats, int]:
    """The price at each row, the rent of each edge, and the work. `least_pu` is the least that each arc delivers."""
    closed, rows, facts = layout.arcs["mode"] == CLOSED, layout.rows, layout.facts[0]
    arcs, waived = layout.arcs[closed], layout.arcs["head"][layout.arcs["tail"] < 0]
    size, ones, edges = len(arcs), eye_array(len(arcs)), int(layout.arcs["edge"].max()) + 1

    def by(group: Ints, count: int) -> csr_array:
        return csr_array((np.ones(size), (group, np.arange(size))), (max(count, group.max() + 1), size))[:count]

    into, on_edge = by(arcs["head"], rows), by(arcs["edge"], edges)
    net = into - by(arcs["tail"], rows)
    charging_pu = (arcs["head_shunt_pu"] + arcs["tail_shunt_pu"]).imag.clip(0) / facts["least_w"]
    unit_pu = max(abs(arcs["p_pu"] + 1j * arcs["q_pu"]).mean() * np.sqrt(rows), 1e-9)
    p, q, least = arcs["p_pu"] / unit_pu, (arcs["q_pu"] - charging_pu) / unit_pu, least_pu[closed] / unit_pu
    bus = np.bincount(arcs["head"], minlength=rows) > 0
    filled = bus & ~np.isin(np.arange(rows), waived)

    # The columns are the shares, P, Q and the squared currents. Charging may be less, so Q need only be enough.
    equal = [[into @ diags_array(p), -net, None, None], [into[filled], None, None, None]]
    at_most = [
        [into @ diags_array(q), None, -net, None],
        [on_edge, None, None, None],
        [into[bus & ~filled], None, None, None],
        [diags_array(least.real), -ones, None, None],
    ]
    cone = [
        [-ones, None, None, -ones],
        [ones, None, None, -ones],
        [None, -2 * ones, None, None],
        [None, None, -2 * ones, None],
    ]
    limits = np.concatenate(
        [np.zeros(rows), np.ones(filled.sum()), np.zeros(rows), np.ones(edges + (bus & ~filled).sum())]
    )
    linear, first_inequality = len(limits) + size, rows + int(filled.sum())
    order = np.append(np.arange(linear), linear + np.arange(4 * size).reshape(4, size).T.ravel())
    matrix = csr_array(block_array([*equal, *at_most, *cone]))[order]
    toll, money_pu = arcs["toll"] * unit_pu, facts["ceiling_pu"] / rows
    costs = np.concatenate([arcs["cost_pu"], toll.real, toll.imag, arcs["r_pu"] * facts["least_w"] * unit_pu**2])

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter, settings.direct_solve_method = False, _MOST_STEPS, "qdldl"
    settings.tol_gap_rel = settings.tol_feas = _ACCURACY
    cones = [clarabel.ZeroConeT(first_inequality), clarabel.NonnegativeConeT(linear - first_inequality)]
    cones += [clarabel.SecondOrderConeT(4)] * size
    right, no_squares = np.pad(limits, (0, 5 * size)), csc_matrix((4 * size, 4 * size))
    solution = clarabel.DefaultSolver(no_squares, costs / money_pu, csc_matrix(matrix), right, cones, settings).solve()
    dual = money_pu * np.nan_to_num(solution.z, posinf=0, neginf=0)
    for_q, for_edges = np.split(dual[first_inequality : first_inequality + rows + edges], [rows])
    return (dual[:rows] + 1j * for_q) / unit_pu, for_edges, _WORK_PER_ARC_AND_STEP * size * solution.iterations
