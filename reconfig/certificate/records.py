"""The records of the proof. Throughout, v is a squared voltage and w is its inverse."""

from typing import NamedTuple

from reconfig.support.arrays import Floats, Ints, Records, record_type

COST, P, Q, P_SLOPE, Q_SLOPE, PIECE = range(6)
"""The columns of a front, whose rows are labels. A label stands for subtrees that hang from the end of a path.

Their cost is their loss less their prizes. The sag d at that bus is not negative: it is w - w_low where all is
consuming, and 1 / w_low - v elsewhere. The label's lines are

    COST + P_SLOPE d   for the cost,   p_sign P + P_SLOPE d   and   q_sign Q + Q_SLOPE d   for the draw.

Where all is consuming, each line lies below the truth. Elsewhere, cost + price * draw does, at every price that the
path allows. PIECE leads to one real subtree, and is no part of the proof.
"""

Label = tuple[float, float, float, float, float]

ANY_FLOW_PU = 1e9
"""Above any flow in any grid. It is finite so that it may be multiplied by zero."""

ARC = record_type(
    [
        ("tail", "i8"),  # A row or a source; -1 for a waiver, which fills its row at no cost.
        ("head", "i8"),  # The row that it fills.
        ("also", "i8"),  # The row of its edge, if that has one and it is not the head; else -1.
        ("edge", "i8"),
        ("mode", "i1"),  # Of the edge, in a state that uses the arc.
        ("fixed", "?"),
        ("certain", "?"),  # Every state that supplies its tail uses it.
        ("allowed", "?"),  # These two follow the branching. A forced arc is in every tree that holds its tail.
        ("forced", "?"),
        ("prize_pu", "f8"),
        ("toll", "c16"),  # These four are for an arc from the core; see `reconfig.certificate.problem.core`.
        ("rebate", "f8"),
        ("stiffness_pu", "f8"),  # Infinite where the voltage is held.
        ("idle_pu", "f8"),  # What the last two cost without a tree. It is in the constant, so a tree pays the rest.
        ("gain", "f8"),  # Of v, by an ideal transformer at the tail.
        ("r_pu", "f8"),
        ("x_pu", "f8"),
        ("tail_shunt_pu", "c16"),  # The real parts of these two are losses.
        ("head_shunt_pu", "c16"),
        ("load_g_pu", "f8"),  # A conductance at the head that is no loss.
        ("p_pu", "f8"),  # The label of the head's own load and pendant trees, at the least w or the typical v.
        ("q_pu", "f8"),
        ("cost_pu", "f8"),
        ("p_slope", "f8"),
        ("q_slope", "f8"),
        ("least_ratio", "f8"),  # See `reconfig.certificate.problem.pendants`.
        ("most_ratio", "f8"),
        ("sure_flow_pu", "f8"),  # What that label is sure to draw along the usual direction, and to lose.
        ("sure_loss_pu", "f8"),
        ("least_p_pu", "f8"),  # No subtree on the arc draws less,
        ("least_q_pu", "f8"),
        ("most_p_pu", "f8"),  # or more.
        ("most_q_pu", "f8"),
        ("least_tangent", "c16"),  # See `reconfig.certificate.problem.tangents`.
        ("most_tangent", "c16"),
        ("least_slope", "c16"),
        ("most_slope", "c16"),
        ("least_q_price", "f8"),
        ("typical_v", "f8"),
    ]
)

PATH = record_type(
    [
        ("bus", "i4"),
        ("arc", "i4"),
        ("up", "i4"),
        ("first_child", "i4"),  # -1 until the path is grown.
        ("end_child", "i4"),
        ("twin", "i4"),  # The next sibling, if that leaves the last line open and charged instead; else -1.
        ("w_low", "f8"),  # The least w at its end, in any state that uses it and is below the ceiling.
        ("station_pu", "f8"),  # The greatest voltage at the last transformer, and the sum of |z|^2 / r since.
        ("reach_pu", "f8"),
        ("typical_v", "f8"),
        ("least_tangent", "c16"),  # These are for general labels: the limits of the last arc's tangents,
        ("most_tangent", "c16"),
        ("least_price", "c16"),  # the prices of P and Q at which a label at its end is true,
        ("most_price", "c16"),
        ("p_credit", "f8"),  # and what those are sure to charge.
        ("q_credit", "f8"),
        ("slope_credit", "f8"),
        ("r_pu", "f8"),  # Sums along the path.
        ("x_pu", "f8"),
        ("own_v", "f8"),  # With only the path's own loads: v at its end, the loss, and how that follows more load.
        ("own_loss_pu", "f8"),
        ("p_price", "f8"),
        ("q_price", "f8"),
        ("curvature_pu", "f8"),
        ("side_w", "f8"),  # The rest only steers. This is a guess of what other branches add to w.
        ("toll", "c16"),  # That of its first arc.
        ("learned", "?"),  # That guess is from a tree on the path, and not its parent's.
        ("slack_pu", "f8"),
        ("active", "?"),
        ("visit", "i8"),
        ("slot", "i4"),
        ("grouped", "i4"),  # How many labels its front had when they were last grouped.
    ]
)
"""A simple path from a source."""

FACTS = record_type(
    [
        ("consuming", "?"),  # Only loads and series impedances: no flow runs backward.
        ("ceiling_pu", "f8"),  # States that lose more are of no interest.
        ("least_w", "f8"),
        ("table_w", "f8"),  # The table of distant subtrees counts so much of each r f^2.
        ("p_sign", "f8"),  # Labels count P and Q in the direction in which they usually flow.
        ("q_sign", "f8"),
        ("p_share", "f8"),  # A unit vector along the usual flow.
        ("q_share", "f8"),
        ("ac_curvature", "f8"),  # About how much the AC loss curves, beside that of fixed currents.
        ("price_step", "f8"),
        ("typical_flow_pu", "f8"),
        ("backfeed_pu", "f8"),  # All that flows against the usual direction.
    ]
)

RUN = record_type(
    [
        ("paths", "i8"),  # How many entries of each store are in use.
        ("pieces", "i8"),
        ("trees", "i8"),
        ("visit", "i8"),
        ("work", "i8"),
        ("most_work", "i8"),
        ("best_pu", "f8"),  # The least cost of a real tree on the present head.
        ("target_pu", "f8"),  # What a pass tries to keep every label's estimate above.
        ("allowance_pu", "f8"),  # How far that lies below the best tree.
        ("coarseness", "f8"),  # The share of a label's slack that one grouping may use up,
        ("grain_pu", "f8"),  # and the cost that it may use up besides.
        ("near_pu", "f8"),  # Trees this close to the best are worth knowing.
    ]
)

TREE = record_type([("start", "i8"), ("end", "i8"), ("cost_pu", "f8"), ("slope_pu", "c16")])
"""Its slope is how its draw follows the v at its source."""
MEMBER = record_type([("arc", "i8"), ("flow_pu", "f8")])


class PricingSpace(NamedTuple):
    """All that pricing reads and writes."""

    arcs: Records
    arc_start: Ints
    """The arcs are sorted by tail; this is where those of each bus start."""
    inward: Ints
    inward_start: Ints
    """The same for a list of the arcs by head."""
    facts: Records
    run: Records
    paths: Records
    pieces: Ints
    """Rows of two earlier pieces and a path, any of which may be -1."""
    table: Floats
    """By arc and price; see `reconfig.certificate.pricing.distant`."""
    levels_pu: Floats
    stairs_pu: Floats
    trees: Records
    members: Records
