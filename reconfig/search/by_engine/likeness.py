"""The balanced search on a likeness of the grid, which has its limits and its failure data."""

from dataclasses import replace

from reconfig.grid.model import CLOSED
from reconfig.options import Options
from reconfig.search.by_engine.explorer import Explorer
from reconfig.search.by_engine.trials import Goal, Trial
from reconfig.search.scenario.propose import propose


def proposed_by_likeness(explorer: Explorer, base: Trial, goal: Goal, options: Options) -> Trial | None:
    if (scenario := explorer.engine.likeness) is None:
        return None
    options = replace(options, max_operations=scenario.options.max_operations, saving_share=None)
    return explorer.allowed_trial(propose(replace(scenario, options=options))[1].mode == CLOSED, base.loops)
