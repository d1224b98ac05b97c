"""Equipment as the user knows it. Whoever brought plain tables has never seen an index."""

import re
import warnings

import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import names
from reconfig.engines.engine import Engine
from reconfig.errors import ReconfigWarning
from reconfig.files.tables.findings import in_own_names
from reconfig.files.tables.settings import RECORD_KEY

_BY_INDEX = re.compile(r"\b(bus|line|switch|trafo) (\d+)\b(?: \((?:[^()]|\([^()]*\))*\))?")
"""Such as "line 38", perhaps with its name in brackets. That may have brackets of its own."""


def by_name(text: str, net: pandapowerNet) -> str:
    """For a text that gives all equipment by index."""

    def named(found: re.Match[str]) -> str:
        table, label = found[1], int(found[2])
        name = names(net[table], [label])[0] if label in net[table].index else ""
        return f"{table} {name}" if name else found[0]

    return _BY_INDEX.sub(named, text) if RECORD_KEY in net else text


def with_bus_names(table: pd.DataFrame, net: pandapowerNet) -> pd.DataFrame:
    """For a table that gives buses by index."""
    columns = table.columns.intersection(["bus", "from_bus", "to_bus"]) if RECORD_KEY in net else ()
    return table.assign(**{f"{column}_name": names(net.bus, table[column]) for column in columns})


def cautions_of(engine: Engine) -> tuple[str, ...]:
    return in_own_names(engine.cautions, engine.before)


def warn_of_cautions(engine: Engine, depth: int = 1) -> None:
    """The warning points at the caller of the public function, which is `depth` calls above this one."""
    for caution in cautions_of(engine):
        warnings.warn(caution, ReconfigWarning, stacklevel=depth + 2)
