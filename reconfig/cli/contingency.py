"""`reconfig contingency`."""

from typing import Annotated

import reconfig
from reconfig.cli import parameters as p
from reconfig.cli.destinations import Destinations
from reconfig.cli.outputs import TableOutput
from reconfig.cli.session import naming, session
from reconfig.cli.sources import Inputs, Sources
from reconfig.cli.study import Placement, finish
from reconfig.studies.options import ContingencyOptions
from reconfig.support.declared import Option

_GROUPS = ("Equipment", "Limits", "Voltage control", "Fault currents")
_OF_THE_SEARCH = ("three_phase", "effort", "seed")
_ONLY_OF_RUN = ("outage", "saving_share", "enforce_study_cases", "fault_levels", "source_sc_max_mva")


def _is_flag(option: Option) -> bool:
    return option.name in _OF_THE_SEARCH or (option.about.group in _GROUPS and option.name not in _ONLY_OF_RUN)


@p.with_flags
def contingency(
    grid: p.Grid,
    outputs: TableOutput,
    given: Annotated[p.Given, p.Flags(ContingencyOptions, _is_flag)],
    inputs: Inputs,
    place: Placement,
) -> None:
    """Restore supply after each single outage of a line or transformer.

    The exit status is the gravest among the cases: 3 if one leaves load unsupplied or a limit broken.
    """
    with session(as_json=outputs.as_json) as work:
        options, sources = p.options_in(given | place, ContingencyOptions), Sources(grid, **vars(inputs))
        destinations = Destinations(sources.files)
        destinations.claim(outputs.output, "a table")
        destinations.claim_file(place["checkpoint"])
        net = sources.joined(sources.read())
        with naming(sources.name, net):
            cases = reconfig.contingency(net, progress=work.count, **options)
        if outputs.output:
            from reconfig.report.tables import write_table

            write_table(cases, outputs.output)
    finish(cases, "Outages", as_json=outputs.as_json)
