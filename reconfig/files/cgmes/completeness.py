"""Gaps in a set that leave it open what is connected, or in which state."""

from reconfig.errors import InputError
from reconfig.files.cgmes.equipment import LINES, LOADS, SWITCHES, WITHOUT_POWER, is_connected
from reconfig.files.cgmes.model import CimObject, Model

ADD_BOUNDARY = "Add the boundary profile (EQ_BD, and in 2.4.15 TP_BD too) that the model was exported with."
STATE_OR_NORMAL = {**dict.fromkeys(SWITCHES, ("open", "normalOpen")), **dict.fromkeys(LOADS, ("p", "pfixed"))}
"""What SSH must give for each class, and the value of EQ that may stand in for it."""


def check_complete(model: Model) -> None:
    if not model.terminals:
        raise InputError("its EQ profile has no terminals, so there is no network. Export it again.")
    for terminal in model.of_kind("Terminal"):
        _check_terminal(terminal, model)
    for item in model.of_kind(*SWITCHES, *LINES):
        if (count := len(model.terminals.get(item, []))) != 2:
            raise InputError(f"{item} has {count} terminal(s), and needs 2. Repair it in the EQ profile.")
    stated = list(model.of_kind(*STATE_OR_NORMAL))
    any_given = any(STATE_OR_NORMAL[item.kind][0] in item.values for item in stated)
    for item in stated:
        state, normal = STATE_OR_NORMAL[item.kind]
        if state not in item.values and not (any_given and normal in item.values):
            raise InputError(f"the SSH profile gives no {state!r} for {item}. Export EQ and SSH of the same model.")


def _check_terminal(terminal: CimObject, model: Model) -> None:
    if (equipment := model.linked(terminal, "ConductingEquipment")) is None:
        raise InputError(f"{terminal} belongs to no equipment in the set. Repair it in the EQ profile.")
    if terminal in model.nodes or equipment.kind in WITHOUT_POWER:
        return
    if node := terminal.values.get("ConnectivityNode") or terminal.values.get("TopologicalNode"):
        raise InputError(f"{equipment} ends at the node {node}, which is not in the set. {ADD_BOUNDARY}")
    if not model.with_profile("tp") and (model.is_bus_branch or is_connected(terminal)):
        raise InputError(
            f"the set lacks the profile TP (topology), which a bus-branch model needs: {equipment} has a terminal "
            "without a ConnectivityNode. Export it again with TP."
        )
    if is_connected(terminal):
        raise InputError(f"{equipment} has a terminal ({terminal.id}) without a node in EQ or TP. Connect it.")
