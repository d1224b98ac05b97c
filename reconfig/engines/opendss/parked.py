"""Ties that a model opens by moving one end to unused nodes of its bus, such as 4, 5 and 6."""

from collections import Counter
from dataclasses import replace

from reconfig.engines.opendss.survey import Branch, Survey

_LAST_PHASE = 3


def with_parked_ties(survey: Survey) -> Survey:
    """Each such line becomes an open switch between the phases of its other end and the same ones of that bus."""
    if not any(_may_be_parked(branch) for branch in survey.branches):
        return survey
    elements = (*survey.branches, *survey.loads, *survey.shunts, *(source for source, _ in survey.sources))
    uses = Counter((bus, node) for element in elements for bus, nodes in element.terminals for node in nodes)

    def restored(line: Branch) -> Branch:
        for end in (0, 1) if _may_be_parked(line) else ():
            (bus, unused), (other_bus, phases) = line.terminals[end], line.terminals[1 - end]
            if (
                bus != other_bus
                and all(node > _LAST_PHASE and uses[bus, node] == 1 for node in unused)
                and all(0 < node <= _LAST_PHASE and uses[bus, node] for node in phases)
            ):
                terminals = ((other_bus, phases), (bus, phases))[:: 1 if end else -1]
                parked = end, ".".join(map(str, (bus, *unused)))
                return replace(line, terminals=terminals, is_switch=True, parked=parked)
        return line

    return replace(survey, branches=[restored(branch) for branch in survey.branches])


def _may_be_parked(branch: Branch) -> bool:
    return (
        branch.kind == "line"
        and any(min(nodes) > _LAST_PHASE for _, nodes in branch.terminals)
        and branch.enabled
        and not branch.open_terminals
    )
