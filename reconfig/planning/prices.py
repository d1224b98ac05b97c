"""The marginal loss at each bus."""

import numpy as np
import pandas as pd

from reconfig.adapter.model.scenario import Scenario
from reconfig.grid.flow.prices import marginal_losses
from reconfig.support.arrays import Modes

COLUMNS = ["price_kw_per_mw_before", "price_kw_per_mw_after"]


def prices(scenario: Scenario, mode: Modes) -> pd.DataFrame:
    """The table of that name in the findings."""
    states = (scenario.found, scenario.found.grid.found), (scenario.mapped, mode)
    columns = [np.append(1e3 * marginal_losses(mapped.grid, at), np.nan)[mapped.node_of_bus] for mapped, at in states]
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)), index=scenario.net.bus.index.rename("bus"))
