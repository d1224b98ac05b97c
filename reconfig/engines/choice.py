"""Which engine serves a grid. Only this module tells them apart."""

from typing import TypeAlias

from pandapower import pandapowerNet

from reconfig.engines.balanced.engine import BalancedEngine
from reconfig.engines.engine import Engine
from reconfig.engines.opendss.engine import OpenDssEngine
from reconfig.engines.three_phase.engine import ThreePhaseEngine
from reconfig.errors import InputError
from reconfig.files.opendss.model import OpenDssModel
from reconfig.options import Options, flag_of

AnyGrid: TypeAlias = pandapowerNet | OpenDssModel
"""What `read_grid` gives."""


def engine_for(given: AnyGrid, options: Options) -> type[Engine]:
    """Raises `InputError` for the options that it could only ignore."""
    of_network = ThreePhaseEngine if options.three_phase else BalancedEngine
    kind: type[Engine] = OpenDssEngine if isinstance(given, OpenDssModel) else of_network
    if refused := [f"{name} ({flag_of(name)})" for name in options.given if name not in kind.offers.options]:
        raise InputError(f"{', '.join(refused)} cannot apply {kind.offers.refusal}.")
    return kind
