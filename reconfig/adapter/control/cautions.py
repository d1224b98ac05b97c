"""What the user should know about controllers: those that stay idle, and those that may not act as meant."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet
from pandapower.control import ConstControl

from reconfig.adapter.control.changers import TAPPED_TABLES, about, lacks_type, step_pu, tap_tables
from reconfig.adapter.control.controls import TAP_CONTROLLERS, Controls, rows_of
from reconfig.adapter.control.stored import Stored, stored_controllers
from reconfig.adapter.control.time_series import TimeSeries
from reconfig.adapter.validation.faults import place
from reconfig.options import Options
from reconfig.support.arrays import Bools

RUN_CONTROL = "--run-control (run_control=True in Python)"


def controller_cautions(
    net: pandapowerNet, options: Options, controls: Controls | None, series: TimeSeries | None
) -> Iterator[str]:
    acting = {label for used in (controls, series) if used for label in used.labels}
    idle = [stored for stored in stored_controllers(net) if stored.label not in acting]
    said = ["Controllers stay idle: taps and set points are frozen as found."] * (not acting and not options.adjust)
    for kind in dict.fromkeys(stored.kind for stored in idle):
        own = [stored for stored in idle if stored.kind == kind]
        rows = place("controller", sorted(stored.label for stored in own))
        said.append(f"{rows}: {kind} stays idle{_why(own[0], options, controls)}.")
    if idle:
        yield " ".join(said)
    if controls:
        yield from _on_the_changers(net, controls)


def _why(stored: Stored, options: Options, controls: Controls | None) -> str:
    if stored.is_exactly(*TAP_CONTROLLERS):
        if controls:
            return ", as the network lacks its transformer"
        return "" if options.three_phase else f". To let it move the taps, pass {RUN_CONTROL}"
    if stored.is_exactly(ConstControl):
        if options.profiles == "controllers":
            return ", as only a DFData of p_mw, q_mvar or scaling for loads, generators or storage becomes a profile"
        hint = '. To take its time series, pass --profiles controllers (profiles="controllers" in Python)'
        return hint * (options.profiles is None and stored.get("data_source") is not None and not options.three_phase)
    return ", as only pandapower's own DiscreteTapControl and ContinuousTapControl can act"


def narrow_bands(net: pandapowerNet, controls: Controls) -> dict[str, Bools]:
    """By table and row: one step can carry the voltage across the whole band of its controller."""
    narrow = {table: np.zeros(len(net[table]), dtype=bool) for table in TAPPED_TABLES}
    steps_pu = {table: abs(step_pu(net, table).real) * ~lacks_type(net[table]) for table in TAPPED_TABLES}
    for controller in controls.table["object"]:
        if hasattr(controller, "vm_lower_pu"):
            table, rows = controller.element, rows_of(net, controller)
            narrow[table][rows] |= controller.vm_upper_pu - controller.vm_lower_pu < steps_pu[table][rows]
    return narrow


def _on_the_changers(net: pandapowerNet, controls: Controls) -> Iterator[str]:
    untyped = {table: controls.moved(table) & lacks_type(net[table]) for table in TAPPED_TABLES}
    text = 'pandapower ignores the tap, as tap_changer_type is not set, so the controller has no effect; enter "Ratio"'
    yield from about(net, untyped, text)
    text = "the controller's band is narrower than one tap step, so at some loads it will not settle; widen the band"
    yield from about(net, narrow_bands(net, controls), text)
    shared = {}
    for table in TAPPED_TABLES:
        ids = tap_tables(net[table])
        shared[table] = controls.moved(table) & ((ids[:, None] == ids[~np.isnan(ids)]).sum(axis=1) > 1)
    text = (
        "the tap table is shared, and pandapower gives all its transformers one row of it, so the figures hold only "
        "while their taps agree; give each its own id_characteristic_table"
    )
    yield from about(net, shared, text)
