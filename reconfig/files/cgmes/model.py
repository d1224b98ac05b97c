"""The objects of a set, each with what all profiles say about it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from reconfig.errors import InputError
from reconfig.files.cgmes.archive import Member, members_of
from reconfig.files.cgmes.documents import BOUNDARY_PROFILES, RDF, Document, documents_of

_READ_IN_ORDER = ("eq_bd", "tp_bd", "eq", "sc", "tp", "ssh", "gl", "dl")
_ONLY_ADD = ("sc", "tp", "ssh")
"""Profiles that describe the objects of EQ, and have none of their own but buses."""
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


@dataclass(eq=False)
class CimObject:
    id: str
    """Its rdf:ID."""
    kind: str
    """Its CIM class."""
    values: dict[str, str] = field(default_factory=dict)
    """By attribute, without the class: "open" for Switch.open. A reference is the other object's id."""
    documents: dict[str, Document] = field(default_factory=dict)
    """By profile, where it is described."""

    def __str__(self) -> str:
        return f"{self.kind} {self.values['name']!r} ({self.id})" if "name" in self.values else f"{self.kind} {self.id}"

    @property
    def mrid(self) -> str:
        return self.values.get("mRID", self.id.removeprefix("_"))

    @property
    def in_boundary(self) -> bool:
        return any(profile in self.documents for profile in BOUNDARY_PROFILES)

    def flag(self, attribute: str, *, default: bool = False) -> bool:
        if (text := self.values.get(attribute)) is None:
            return default
        if text.casefold() not in _FLAGS:
            raise InputError(f"{self} has {text[:40]!r} for {attribute}. Write true or false.")
        return _FLAGS[text.casefold()]

    def number(self, attribute: str, default: float = math.nan) -> float:
        """Some exporters write NaN for a value that they do not have."""
        if (text := self.values.get(attribute)) is None:
            return default
        try:
            value = float(text)
        except ValueError:
            raise InputError(
                f"{self} has {text[:40]!r} for {attribute}. Write a number, with a decimal point."
            ) from None
        return value if math.isfinite(value) else default

    def positive(self, attribute: str, default: float = math.nan) -> float:
        """For ratings and lengths, where zero stands for "unknown"."""
        return value if (value := self.number(attribute)) > 0 else default

    def needed(self, attribute: str) -> float:
        if math.isnan(value := self.number(attribute)):
            raise InputError(f"{self} has no {attribute!r}, which the load flow needs. Export it again with that.")
        return value


@dataclass(frozen=True)
class Model:
    members: list[Member]
    documents: list[Document]
    objects: dict[str, CimObject]
    strays: list[CimObject]
    """What SSH describes, and EQ does not have."""
    _referring: dict[str, dict[CimObject, list[CimObject]]] = field(default_factory=dict)

    def find(self, key: str) -> CimObject | None:
        return _find(self.objects, key)

    def linked(self, item: CimObject | None, *associations: str) -> CimObject | None:
        """The object at the end of a chain of references, if there is one."""
        for association in associations:
            item = self.find(item.values[association]) if item and association in item.values else None
        return item

    def referring(self, item: CimObject, association: str) -> list[CimObject]:
        """The objects that refer to `item` by that association."""
        if association not in self._referring:
            found = self._referring[association] = {}
            for other in self.objects.values():
                if association in other.values and (target := self.find(other.values[association])):
                    found.setdefault(target, []).append(other)
        return self._referring[association].get(item, [])

    def of_kind(self, *kinds: str) -> Iterator[CimObject]:
        return (item for item in self.objects.values() if item.kind in kinds)

    def with_profile(self, profile: str) -> list[Document]:
        return [document for document in self.documents if profile in document.profiles]

    @cached_property
    def terminals(self) -> dict[CimObject, list[CimObject]]:
        """By their equipment, in the order of their numbers."""
        found: dict[CimObject, list[CimObject]] = {}
        for terminal in sorted(self.of_kind("Terminal"), key=lambda terminal: terminal.number("sequenceNumber", 1)):
            if equipment := self.linked(terminal, "ConductingEquipment"):
                found.setdefault(equipment, []).append(terminal)
        return found

    @cached_property
    def is_bus_branch(self) -> bool:
        """Some exporters define ConnectivityNodes in TP. Those add nothing if each is a bus of its own."""
        own = [node for node in self.of_kind("ConnectivityNode") if not node.in_boundary]
        if any("eq" in node.documents for node in own):
            return False
        return len({self.buses[node] for node in own if node in self.buses}) == len(own)

    @cached_property
    def nodes(self) -> dict[CimObject, CimObject]:
        """By terminal. One that has its node in TP alone joins a ConnectivityNode of that bus, if there is one."""
        terminals, found = list(self.of_kind("Terminal")), dict[CimObject, CimObject]()
        stand_ins = {} if self.is_bus_branch else {bus: node for node, bus in reversed(self.buses.items())}
        for terminal in terminals:
            node, bus = self.linked(terminal, "ConnectivityNode"), self.linked(terminal, "TopologicalNode")
            if self.is_bus_branch:
                node = bus or self.linked(node, "TopologicalNode") or node
            elif bus and not node:
                node = stand_ins.get(bus, bus)
            if node:
                found[terminal] = node
        return found

    @cached_property
    def buses(self) -> dict[CimObject, CimObject]:
        """The TopologicalNode of each ConnectivityNode that TP gives one."""
        found = {}
        for item in self.of_kind("ConnectivityNode", "Terminal"):
            node = item if item.kind == "ConnectivityNode" else self.linked(item, "ConnectivityNode")
            if node and node not in found and (bus := self.linked(item, "TopologicalNode")):
                found[node] = bus
        return found


def id_of(element: Any) -> str:
    return str(element.get(f"{RDF}ID") or _referred(element.get(f"{RDF}about", "")))


def local_name(element: Any) -> str:
    """The class of an object, or an attribute's name without its class."""
    return str(element.tag.rpartition("}")[2].rpartition(".")[2])


def values_of(element: Any) -> dict[str, str]:
    values: dict[str, str] = {}
    for child in element.iterchildren("{*}*"):
        name, resource = local_name(child), child.get(f"{RDF}resource")
        if resource is None:
            text = ("".join(child.itertext()) if len(child) else child.text or "").strip()
        else:  # Associations begin with a capital, and enumerations do not.
            text = _referred(resource) if name[:1].isupper() else resource.rpartition(".")[2]
        if text:
            values.setdefault(name, text)
    return values


def solved_states(model: Model, kind: str) -> Iterator[CimObject]:
    """The objects of one class in SV. They only give warnings, since a plan is written without them."""
    for document in model.with_profile("sv"):
        for element in document.root.iterchildren(f"{{*}}{kind}"):
            yield CimObject(id_of(element), kind, values_of(element))


def read_model(path: Path, encoding: str | None) -> Model:
    members = members_of(path)
    model = Model(members, documents_of(members, encoding), {}, [])
    distinct = {document.member.content: document for document in model.documents}  # Each part may bring a boundary.
    for profile in _READ_IN_ORDER:
        for document in distinct.values():
            if document.profile == profile:
                _add(model, document, profile)
    return model


def _referred(uri: str) -> str:
    uri = uri.strip()
    if uri.startswith("urn:uuid:"):
        return "_" + uri.removeprefix("urn:uuid:").removeprefix("_")
    return uri.lstrip("#") if uri.startswith("#") else uri.split("#", 1)[-1]


def _find(objects: dict[str, CimObject], key: str) -> CimObject | None:
    """Exporters differ in whether an id has its leading underscore, even within one set."""
    return objects.get(key) or objects.get(key[1:] if key.startswith("_") else f"_{key}")


def _add(model: Model, document: Document, profile: str) -> None:
    for element in document.root.iterchildren("{*}*"):
        if element is document.header or not (key := id_of(element)):
            continue
        kind, defines = local_name(element), element.get(f"{RDF}ID") is not None
        if (item := model.objects.get(key) if defines and profile not in _ONLY_ADD else model.find(key)) is None:
            item = CimObject(key, kind)
            if profile not in _ONLY_ADD or kind.endswith("TopologicalNode") or (defines and profile == "tp"):
                model.objects[key] = item
            elif profile == "ssh":
                model.strays.append(item)
        elif item.kind in ("Equipment", "Description"):
            item.kind = kind
        if (earlier := item.documents.setdefault(profile, document)) is not document and profile == "ssh":
            raise InputError(
                f"{earlier.member} and {document.member} both give the state of {item}. Keep the SSH of one moment."
            )
        item.values |= values_of(element)
