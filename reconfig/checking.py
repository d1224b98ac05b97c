"""What is wrong with a network, or else what is understood of it, without optimising."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.validation.cleaning import read_table
from reconfig.adapter.validation.faults import Fault
from reconfig.engines.choice import AnyGrid, engine_for
from reconfig.files.tables.findings import LOOSE_ENDS_KEY, LooseEnd, in_own_names, loose_ends_in
from reconfig.options import GridOptions, Options
from reconfig.records import Layout
from reconfig.report.json import plain
from reconfig.support.declared import Takes, filled

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Check:
    """What `check` found. While there are faults, `cautions` is empty and `layout` is None."""

    faults: tuple[Fault, ...]
    cautions: tuple[str, ...]
    buses_by_kv: dict[float, int]
    layout: Layout | None
    loose_ends: tuple[LooseEnd, ...] = ()
    """Of a grid from GIS layers: what nearly meets something, or could meet several things."""

    @property
    def ok(self) -> bool:
        return not self.faults

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data. The fields of `layout` stand at the top level, and are None if it is."""
        data = {
            "format_version": FORMAT_VERSION,
            "ok": self.ok,
            "faults": [vars(fault) for fault in self.faults],
            "cautions": self.cautions,
            "loose_ends": [vars(end) for end in self.loose_ends],
            "buses_by_kv": {f"{kv:.12g}": count for kv, count in self.buses_by_kv.items()},
        }
        return dict(plain(data | {field.name: getattr(self.layout, field.name, None) for field in fields(Layout)}))


@Takes(GridOptions)
def check(net: AnyGrid, **keywords: Any) -> Check:
    """List all faults in the data of `net`; if it has none, tell what `reconfigure` with these options would see."""
    options = Options(**vars(filled(GridOptions, keywords, "check")))
    kind = engine_for(net, options)
    loose_ends = loose_ends_in(net.get(LOOSE_ENDS_KEY) if isinstance(net, pandapowerNet) else None)
    if faults := kind.faults(net, options):
        return Check(faults=tuple(faults), cautions=(), buses_by_kv=_by_level(net), layout=None, loose_ends=loose_ends)
    kind.prepare(grid := kind.read(net, options), options, compiled=False)
    engine = kind.of(grid, options)
    buses_by_kv = _by_level(engine.as_given(engine.before))
    return Check(
        faults=(),
        cautions=in_own_names(engine.cautions, net),
        buses_by_kv=buses_by_kv,
        layout=engine.layout(),
        loose_ends=loose_ends,
    )


def _by_level(net: pandapowerNet) -> dict[float, int]:
    vn_kv = read_table(net, "bus")["vn_kv"]
    levels, counts = np.unique(vn_kv[~np.isnan(vn_kv)].round(6), return_counts=True)
    return dict(zip(levels[::-1].tolist(), counts[::-1].tolist(), strict=True))
