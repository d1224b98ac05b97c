"""What a set holds and the network does not, so that nothing which bears on the result is dropped without a word."""

import re

from reconfig.errors import InputError
from reconfig.files.cgmes.completeness import STATE_OR_NORMAL
from reconfig.files.cgmes.equipment import BRANCHES, CONVERTERS, LOADS, SWITCHES, WITHOUT_POWER, is_closed
from reconfig.files.cgmes.mapping.draft import Draft
from reconfig.files.cgmes.mapping.generation import EQUIVALENT, INFEED, MACHINE
from reconfig.files.cgmes.mapping.taps import TAP_CHANGERS
from reconfig.files.cgmes.model import CimObject, solved_states

_EQUIPMENT = {
    *SWITCHES,
    *BRANCHES,
    *LOADS,
    *CONVERTERS,
    *WITHOUT_POWER,
    *(INFEED, MACHINE, EQUIVALENT, "AsynchronousMachine", "EnergySource", "PowerElectronicsConnection"),
    *("LinearShuntCompensator", "NonlinearShuntCompensator", "EquivalentShunt", "StaticVarCompensator"),
}
_USED = re.compile(
    r"(Connectivity|Topological)Node|Terminal|BaseVoltage|VoltageLevel|Substation|Bay|Line|BoundaryPoint"
    r"|(Sub)?GeographicalRegion|PowerTransformerEnd|(Ratio|Phase)TapChangerTable(Point)?|(Regulating|TapChanger)Control"
    r"|OperationalLimit(Set|Type)|(Current|ApparentPower|ActivePower|Voltage)Limit|LoadResponseCharacteristic"
    r"|NonlinearShuntCompensatorPoint|\w*GeneratingUnit|ReactiveCapabilityCurve|CurveData|EnergySchedulingType"
    r"|Location|PositionPoint|Diagram\w*|(ACDCConverter)?DC\w+|VsCapabilityCurve|PerLengthDCLineParameter"
)
_WITHOUT_BEARING = re.compile(
    r"\w*Schedule|RegularTimePoint|Season|DayType"  # SSH has the values of the moment.
    r"|(Analog|Accumulator|Discrete|StringMeasurement|Measurement)\w*|\w*Command|SetPoint|Value(To)?Alias\w*"
    r"|\w*Load(Area|Group)|ControlArea|TieFlow|EquivalentNetwork|ReportingGroup|BusNameMarker|Name(Type\w*)?|Feeder"
    r"|\w*Plant|FossilFuel|HydroPump|GrossToNetActivePowerCurve|(Battery|PhotoVoltaic|PowerElectronicsWind)Unit"
    r"|(Current|Potential)Transformer|PostLineSensor|SurgeArrester|WaveTrap|FaultIndicator"
    r"|MutualCoupling"  # It couples only the zero sequence.
    r"|CoordinateSystem|ServiceLocation|TextDiagramObject|VisibilityLayer|Sv[A-Z]\w+|TopologicalIsland|PSRType"
)
_ALL_PHASES = (None, "ABC", "ABCN")


def name_leftovers(draft: Draft) -> None:
    """Equipment that joins nodes is an error, since the grid would be connected differently without it."""
    model, known = draft.model, _EQUIPMENT | set(TAP_CHANGERS)
    kinds = {item.kind for item in model.objects.values()} - known
    unknown = {kind for kind in kinds if not (_USED.fullmatch(kind) or _WITHOUT_BEARING.fullmatch(kind))}
    for item in model.objects.values():
        terminals = model.terminals.get(item, [])
        if item.kind not in known and len(terminals) > 1 and not _is_closed_cut(draft, item):
            raise InputError(f"pandapower cannot convert {item}, which joins nodes. Replace it in the model.")
        if item.kind in unknown or (terminals and item.kind not in known):
            draft.remark(item, f"the class {item.kind} is not read, so the load flow leaves it out")
        elif item.kind not in WITHOUT_POWER and any(end.values.get("phases") not in _ALL_PHASES for end in terminals):
            draft.remark(item, "it is not on all three phases, but is solved as if it were")
        if (names := STATE_OR_NORMAL.get(item.kind)) and names[0] not in item.values:
            draft.remark(item, f"SSH gives no {names[0]!r}, so {names[1]!r} of EQ is used")
    for item in model.strays:
        draft.remark(item, "SSH describes it, but EQ does not have it. Check that both are of the same model")
    solved = solved_states(model, "SvInjection")
    injections = [item for item in solved if item.number("pInjection", 0.0) or item.number("qInjection", 0.0)]
    total_mw = sum(item.number("pInjection", 0.0) for item in injections)
    for item in injections:
        text = f"SV has an SvInjection here, {total_mw:.3g} MW in all. It is not used, so the source makes that up"
        draft.remark(model.linked(item, "TopologicalNode") or item, text)


def _is_closed_cut(draft: Draft, item: CimObject) -> bool:
    """The line that it lies in is whole."""
    return item.kind == "Cut" and is_closed(item, draft.model)
