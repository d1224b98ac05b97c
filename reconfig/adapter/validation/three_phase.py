"""What a network must have, and must not have, for `runpp_3ph` to solve all of it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import in_service, numbers, texts
from reconfig.adapter.validation.faults import Fault, faults_at, place
from reconfig.adapter.validation.schema import ZIP_COLUMNS
from reconfig.support.arrays import Bools

DRAWING = ("load", "sgen", "asymmetric_load", "asymmetric_sgen")
VECTOR_GROUPS = ("dyn", "ynyn", "yzn")
ZERO_SEQUENCE = {
    "line": ("r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"),
    "ext_grid": ("s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"),
    "trafo": ("vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"),
}
_POSITIVE = ("s_sc_max_mva", "x0x_max", "vk0_percent", "mag0_percent")
_LEFT_OUT = {
    **dict.fromkeys(("storage", "motor", "ward", "xward"), "make it a load"),
    "gen": "make it an sgen or an ext_grid",
    "impedance": "make it a line",
    **dict.fromkeys(("dcline", "svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar"), "take it out of service"),
}


def three_phase_faults(net: pandapowerNet) -> list[Fault]:
    """Of a network that has passed the balanced validation. Lines out of service count, as they may be closed."""
    faults = []

    def blame(table: str, rows: Bools, column: str | None, problem: str, remedy: str) -> None:
        faults.extend(faults_at(table, net[table].index, rows, column, problem, remedy))

    for table, columns in ZERO_SEQUENCE.items():
        used = in_service(net[table]) | (table != "ext_grid")
        for column in columns:
            values, least = numbers(net[table], column), "above 0" if column in _POSITIVE else "at least 0"
            good = np.isfinite(values) & ((values > 0) if column in _POSITIVE else (values >= 0))
            blame(table, used & ~good, column, f"three_phase needs {column}", f"give a number that is {least}")
    no_z0 = (numbers(net.line, "r0_ohm_per_km") == 0) & (numbers(net.line, "x0_ohm_per_km") == 0)
    blame("line", no_z0, "x0_ohm_per_km", "the zero-sequence impedance is zero", "give r0_ohm_per_km or x0_ohm_per_km")
    beyond = numbers(net.trafo, "vkr0_percent") > numbers(net.trafo, "vk0_percent")
    blame("trafo", beyond, "vkr0_percent", "vkr0_percent is above vk0_percent", "lower it")
    share = numbers(net.trafo, "si0_hv_partial")
    blame(
        "trafo", (share == 0) | (share >= 1), "si0_hv_partial", "si0_hv_partial is no share", "keep it within 0 and 1"
    )
    other = ~np.isin(np.char.lower(texts(net.trafo, "vector_group")), VECTOR_GROUPS)
    problem = "pandapower's three-phase load flow needs a vector_group of Dyn, YNyn or Yzn"
    blame("trafo", other, "vector_group", problem, "give one, with the clock number in shift_degree")
    problem = "pandapower's three-phase load flow does not solve this equipment"
    for table, remedy in _LEFT_OUT.items():
        if table in net and len(net[table]):
            blame(table, in_service(net[table]), None, problem, f"{remedy}, or run without three_phase")
    blame("trafo3w", np.ones(len(net.trafo3w), dtype=bool), None, problem, "replace it by two-winding transformers")
    lossy = (texts(net.switch, "et") == "b") & (numbers(net.switch, "z_ohm", 0.0) > 0)
    blame("switch", lossy, "z_ohm", "pandapower gives no three-phase loss for a switch", "set z_ohm to 0")
    return faults


def three_phase_cautions(net: pandapowerNet) -> Iterator[str]:
    for table in DRAWING:
        if (rows := in_service(net[table]) & ~np.isin(texts(net[table], "type"), ("wye", "delta"))).any():
            yield (
                f"{place(table, net[table].index[rows])}: type is neither wye nor delta, so it is solved as wye, or as "
                "delta if it spells that. runpp_3ph by itself would leave it out, and give other figures."
            )
    if (rows := in_service(net.load) & np.any([numbers(net.load, name, 0.0) for name in ZIP_COLUMNS], axis=0)).any():
        yield f"{place('load', net.load.index[rows])}: in a three-phase load flow it draws constant power."
    if (rows := in_service(net.trafo) & is_zigzag(net.trafo)).any():
        yield (
            f"{place('trafo', net.trafo.index[rows])}: the zero-sequence impedance of a Yzn transformer is taken from "
            "vk0_percent and vkr0_percent alone. runpp_3ph by itself would let it depend on the network's sn_mva, and "
            "give other figures."
        )


def is_zigzag(trafo: pd.DataFrame) -> Bools:
    return np.asarray(np.char.lower(texts(trafo, "vector_group")) == "yzn")


def is_delta(net: pandapowerNet, table: str) -> Bools:
    return np.asarray(np.char.lower(np.char.strip(texts(net[table], "type"))) == "delta")
