"""A set with a network's states in its SSH profile, and without the profiles that those make stale."""

import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pandapower import pandapowerNet

from reconfig.files.cgmes.archive import Member, write_zip
from reconfig.files.cgmes.changes import Change, changes_between
from reconfig.files.cgmes.documents import MD, RDF, Document, xml_library
from reconfig.files.cgmes.editing import Editor, new_child
from reconfig.files.cgmes.model import Model, read_model
from reconfig.files.cgmes.read import net_of
from reconfig.files.cgmes.topology import split_buses
from reconfig.files.source import blame, collected_warnings


def write_cgmes(net: pandapowerNet, target: Path, original: Path, encoding: str | None) -> None:
    """Files that the new states do not touch are copied byte for byte."""
    with blame(original), collected_warnings():  # Reading it has already given them.
        model = read_model(original, encoding)
        found = net_of(model)
    changes, editor = changes_between(found, net, model), Editor(model)
    for item, attribute, value in changes:
        document = item.documents.get("ssh") or _hypothesis_for(item.documents.get("eq"), model.with_profile("ssh"))
        editor.set(document, item, attribute, value)
    stale = _stale(model, changes) if changes else []
    if any(document not in stale for document in model.with_profile("tp")):
        split_buses(editor, changes)
    for document in model.with_profile("sv") if changes else ():
        if document not in stale:
            editor.remove_state_variables(document)
    dropped = {document.member.content for document in stale}
    renewed = {document.member.content: document for document in _renew_headers(model, editor.edited, stale)}
    write_zip(
        [
            _saved(member, renewed[member.content]) if member.content in renewed else member
            for member in model.members
            if member.content not in dropped
        ],
        target,
    )


def _stale(model: Model, changes: list[Change]) -> list[Document]:
    """TP stays if no switch has moved, or if a reader takes the buses from it."""
    is_declared = all(part.declares_nodes for part in (*model.with_profile("eq"), *model.with_profile("eq_bd")))
    is_node_breaker = is_declared and all("ConnectivityNode" in terminal.values for terminal in model.nodes)
    is_switched = any(isinstance(change.value, bool) for change in changes)
    outdated = {"sv", "tp"} if is_node_breaker and is_switched else {"sv"}
    return [document for document in model.documents if document.profiles and outdated >= set(document.profiles)]


def _hypothesis_for(equipment: Document | None, hypotheses: list[Document]) -> Document:
    """The SSH that belongs to an EQ, in a set that may have one for each operator."""
    return next((ssh for ssh in hypotheses if equipment and equipment.model_id in _dependencies(ssh)), hypotheses[0])


def _dependencies(document: Document) -> dict[str, Any]:
    return {entry.get(f"{RDF}resource"): entry for entry in document.header.iterfind(f"{MD}Model.DependentOn")}


def _renew_headers(model: Model, edited: list[Document], stale: list[Document]) -> list[Document]:
    """Give a new header to the edited documents, and to all that depend on one that is replaced or gone."""
    successors: dict[str, str | None] = {document.model_id: None for document in stale}
    renewed, waiting = list[Document](), edited
    while waiting:
        successors |= {document.model_id: _supersede(document) for document in waiting}
        renewed += waiting
        done = {document.member.content for document in (*renewed, *stale)}
        waiting = [
            document
            for document in model.documents
            if document.member.content not in done and successors.keys() & _dependencies(document)
        ]
    for document in renewed:
        for old, entry in _dependencies(document).items():
            if new := successors.get(old, old):
                entry.set(f"{RDF}resource", new)
            else:
                document.header.remove(entry)
    return renewed


def _supersede(document: Document) -> str:
    """Make the header that of the next version, and return its id. The scenario's time stays."""
    header, old = document.header, document.model_id
    header.set(f"{RDF}about", new := f"urn:uuid:{uuid.uuid4()}")
    version = (header.findtext(f"{MD}Model.version") or "").strip()
    texts = {
        "created": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        "version": str(int(version) + 1).zfill(len(version)) if version.isdecimal() else "1",
    }
    for name, text in texts.items():
        entry = header.find(f"{MD}Model.{name}")
        (new_child(header, f"{MD}Model.{name}") if entry is None else entry).text = text
    for entry in header.findall(f"{MD}Model.Supersedes"):
        header.remove(entry)
    if old:
        new_child(header, f"{MD}Model.Supersedes", {f"{RDF}resource": old})
    return new


def _saved(member: Member, document: Document) -> Member:
    tree = xml_library().tostring(document.root.getroottree(), encoding="utf-8", xml_declaration=False)
    return Member(member.place, b'<?xml version="1.0" encoding="UTF-8"?>\n' + tree + b"\n")
