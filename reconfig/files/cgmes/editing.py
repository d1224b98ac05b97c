"""Changes to the XML of a set, which leave all else in a file as it is."""

from typing import Any

from reconfig.files.cgmes.documents import MD, NAMESPACES, RDF, Document, xml_library
from reconfig.files.cgmes.model import CimObject, Model, id_of, local_name


class Editor:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._elements: dict[Document, dict[CimObject | None, list[Any]]] = {}

    @property
    def edited(self) -> list[Document]:
        return list(self._elements)

    def set(self, document: Document, item: CimObject, attribute: str, value: bool | float | str | CimObject) -> None:
        """`attribute` has its class, as in Switch.open. The document gets what it lacks."""
        cim, name = f"{{{NAMESPACES[document.version]}}}", attribute.partition(".")[2]
        if not (elements := self._described(document).setdefault(item, [])):
            naming = {f"{RDF}about": f"#{item.id}"} if self.model.find(item.id) else {f"{RDF}ID": item.id}
            elements.append(new_child(document.root, cim + item.kind, naming))
        entries = [entry for element in elements for entry in element.iterchildren("{*}*") if local_name(entry) == name]
        for entry in entries or [new_child(elements[0], cim + attribute)]:
            if isinstance(value, CimObject):
                entry.set(f"{RDF}resource", f"#{value.id}")
            else:
                entry[:], entry.text = [], _text(value)

    def remove_state_variables(self, document: Document) -> None:
        """From a file that holds other profiles too."""
        self._described(document)
        for element in list(document.root.iterchildren("{*}*")):
            if local_name(element).startswith("Sv") or local_name(element).endswith("TopologicalIsland"):
                document.root.remove(element)
        for entry in document.header.findall(f"{MD}Model.profile"):
            if "StateVariables" in (entry.text or ""):
                document.header.remove(entry)

    def _described(self, document: Document) -> dict[CimObject | None, list[Any]]:
        if document not in self._elements:
            self._elements[document] = {}
            for element in document.root.iterchildren("{*}*"):
                self._elements[document].setdefault(self.model.find(id_of(element)), []).append(element)
        return self._elements[document]


def new_child(parent: Any, tag: str, attributes: dict[str, str] | None = None) -> Any:
    """A new last child, indented like the others."""
    child = xml_library().SubElement(parent, tag, attributes)
    if (previous := child.getprevious()) is not None:
        child.tail, previous.tail = previous.tail, parent.text
    return child


def _text(value: bool | float | str) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else repr(value).removesuffix(".0")
