"""Coordinates: on the map from GL, in the column `geo`, and on the first diagram of DL, in `diagram`."""

import json
import math

from reconfig.files.cgmes.mapping.draft import Draft, Row
from reconfig.files.cgmes.mapping.nodes import level_of, substation_of
from reconfig.files.cgmes.model import CimObject, Model

Points = list[list[float]]

_DRAWN_AS_LINES = ("line", "impedance")


def add_places(draft: Draft) -> None:
    model = draft.model
    located = {
        owner: points
        for location in model.of_kind("Location")
        if (owner := model.linked(location, "PowerSystemResources"))
        and (points := _points(model, location, "Location"))
    }
    drawn = {}
    if diagram := min(model.of_kind("Diagram"), key=lambda item: item.values.get("name", ""), default=None):
        for shape in model.referring(diagram, "Diagram"):
            if (owner := model.linked(shape, "IdentifiedObject")) and (
                points := _points(model, shape, "DiagramObject")
            ):
                drawn[owner] = points
    for column, places in (("geo", located | _nodes_located(draft, located) if located else {}), ("diagram", drawn)):
        for row in draft.rows if places else ():
            row.cells[column] = _shape(row, places.get(row.item))


def _nodes_located(draft: Draft, located: dict[CimObject, Points]) -> dict[CimObject, Points]:
    """A node lies at its substation or level, or else at equipment that is on it, or at the end of a line."""
    model, at_bus = draft.model, dict[int, Points]()
    for item in sorted(filter(model.terminals.__contains__, located), key=lambda item: len(located[item])):
        for terminal, point in zip(model.terminals[item], (located[item][0], located[item][-1]), strict=False):
            if terminal in draft.bus_of:
                at_bus.setdefault(draft.bus_of[terminal], [point])
    busbar = draft.busbars()
    at_busbar = {busbar[bus]: points for bus, points in at_bus.items()}
    found = {}
    for bus, row in draft.buses.items():
        holders = (substation_of(model, row.item), level_of(model, row.item), row.item)
        own = next((located[holder] for holder in holders if holder in located), None)
        if points := own or at_bus.get(bus) or at_busbar.get(busbar[bus]):
            found[row.item] = points
    return found


def _points(model: Model, owner: CimObject, association: str) -> Points:
    """Coordinates only serve the drawings, so one that is no number is no reason to refuse a set."""
    items = [item for item in model.referring(owner, association) if "xPosition" in item.values]
    try:
        items.sort(key=lambda item: float(item.values.get("sequenceNumber", 0)))
        points = [[float(item.values["xPosition"]), float(item.values["yPosition"])] for item in items]
    except (KeyError, ValueError):
        return []
    return [point for point in points if all(map(math.isfinite, point))]


def _shape(row: Row, points: Points | None) -> str | None:
    if points and row.table not in _DRAWN_AS_LINES:
        return json.dumps({"coordinates": points[0], "type": "Point"})
    return json.dumps({"coordinates": points, "type": "LineString"}) if points and len(points) > 1 else None
