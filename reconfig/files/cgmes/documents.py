"""The XML files of a set: their version, their profile, and whether the set can be read at all."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reconfig.errors import InputError
from reconfig.files.cgmes.archive import XML_SUFFIXES, Member
from reconfig.files.source import blame, check_encoding, decode
from reconfig.support.optional import require

RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
MD = "{http://iec.ch/TC57/61970-552/ModelDescription/1#}"
DCAT, DCTERMS = "{http://www.w3.org/ns/dcat#}", "{http://purl.org/dc/terms/}"
NAMESPACES = {"2.4.15": "http://iec.ch/TC57/2013/CIM-schema-cim16#", "3.0": "http://iec.ch/TC57/CIM100#"}

_PROFILES = {
    **dict.fromkeys(("EquipmentCore", "CoreEquipment", "EquipmentOperation", "EquipmentShortCircuit"), "eq"),
    **dict.fromkeys(("EquipmentBoundary", "EquipmentBoundaryOperation"), "eq_bd"),
    "TopologyBoundary": "tp_bd",
    "SteadyStateHypothesis": "ssh",
    "Topology": "tp",
    "StateVariables": "sv",
    "ShortCircuit": "sc",
    "DiagramLayout": "dl",
    "GeographicalLocation": "gl",
}
"""By the word in a profile's URI. A file with several is read as the first of them here."""
BOUNDARY_PROFILES = ("eq_bd", "tp_bd")
_NEEDED = {"eq": "EQ (equipment)", "ssh": "SSH (steady state hypothesis, with the loads and switch states)"}
_EXPORT = "Export the model as CGMES 2.4.15 or 3.0, with a file for each profile."
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]{0,100}encoding\s*=\s*["']([\w.-]+)""")
_DOCTYPE = re.compile(r"(?:\s+|<!--.*?-->|<\?.*?\?>)*+<!DOCTYPE", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Document:
    member: Member
    root: Any
    header: Any
    version: str
    profiles: tuple[str, ...]
    """Those that it holds, but for any that no load flow needs, such as dynamics."""

    @property
    def profile(self) -> str | None:
        return next(iter(self.profiles), None)

    @property
    def declares_nodes(self) -> bool:
        """In 2.4.15, readers look for ConnectivityNodes only if the header names the profile that has them."""
        return self.version != "2.4.15" or any("Operation" in uri for uri in _profile_uris(self.header))

    @property
    def model_id(self) -> str:
        return str(self.header.get(f"{RDF}about", ""))


def xml_library() -> Any:
    return require("lxml.etree", "cgmes", "CGMES")


def documents_of(members: list[Member], encoding: str | None) -> list[Document]:
    """The CIM files among the members, which are of one version and include EQ and SSH."""
    check_encoding(encoding)
    documents = []
    for member in members:
        if member.place[-1].casefold().endswith(XML_SUFFIXES):
            with blame(member):
                root = _parsed(member, encoding)
                if root.tag == f"{RDF}RDF" and (document := _described(member, root)):
                    documents.append(document)
    if not documents:
        raise InputError("this folder or zip holds no CGMES files (RDF in .xml). Give a CGMES set, or a grid's file.")
    own = [document for document in documents if document.profile not in (None, *BOUNDARY_PROFILES)]
    if len(by_version := {document.version: document.member for document in own}) > 1:
        mixed = " and ".join(f"{member} is {version}" for version, member in by_version.items())
        raise InputError(f"it mixes versions of CGMES: {mixed}. Export all profiles in one version.")
    present = {profile for document in documents for profile in document.profiles}
    if missing := [name for profile, name in _NEEDED.items() if profile not in present]:
        raise InputError(
            f"the set lacks the profile {' and the profile '.join(missing)}. It has "
            f"{', '.join(sorted(present)).upper() or 'no known profile'}. Export it again with EQ and SSH."
        )
    return documents


def _parsed(member: Member, encoding: str | None) -> Any:
    """The text is decoded here, so that the parser sees just what was searched for a DOCTYPE."""
    declared = _ENCODING.match(member.content)
    if declared and not declared[1].lower().startswith(b"utf"):
        encoding = encoding or declared[1].decode()
    text = _DECLARATION.sub("", decode(member.content, Path(str(member)), encoding), count=1)
    if _DOCTYPE.match(text):
        raise InputError(
            "it has a DOCTYPE, whose XML entities can read other files or fill the memory. CGMES uses none; "
            "export it without."
        )
    etree = xml_library()
    parser = etree.XMLParser(encoding="utf-8", resolve_entities=False, no_network=True, load_dtd=False)
    try:
        return etree.fromstring(text.encode("utf-8", "replace"), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(f"it is not well-formed XML ({error.msg}). Export or copy it again.") from error


def _described(member: Member, root: Any) -> Document | None:
    """None for a file that is no part of the grid model, such as a manifest."""
    spaces = {child.tag[1:].partition("}")[0] for child in root.iterchildren("{*}*")}
    headers = root.findall(f"{MD}FullModel") or [
        entry for entry in root.findall(f"{DCAT}Dataset") if entry.find(f"{DCTERMS}conformsTo") is not None
    ]
    if not any("cim" in uri.casefold() or "/TC57/" in uri for uri in spaces):
        return None
    uris = [uri for header in headers for uri in _profile_uris(header)]
    words = {word.removesuffix("-EU") for uri in uris for word in uri.split("/")}
    profiles = tuple(dict.fromkeys(profile for word, profile in _PROFILES.items() if word in words))
    used = sorted({*root.nsmap.values(), *spaces})
    version = next((version for version, namespace in NAMESPACES.items() if namespace in used), None)
    if version is None and uris and not profiles and not any("/TC57/61970-45" in uri for uri in uris):
        return None
    if version is None:
        dialect = next((uri for uri in used if "cim" in uri.casefold() and "entsoe" not in uri), "no CIM at all")
        raise InputError(f"its dialect is not supported: it uses {dialect}. {_EXPORT}")
    if root.find(f"{{{NAMESPACES[version]}}}ACLineSegmentPhase") is not None:
        raise InputError(f"its dialect is not supported: it is distribution CIM, with lines phase by phase. {_EXPORT}")
    if len(headers) != 1:
        if root.find("{*}DifferenceModel") is not None:
            raise InputError(f"its dialect is not supported: it is a difference model, not a full one. {_EXPORT}")
        raise InputError(
            f"its dialect is not supported: it is CIM with {len(headers) or 'no'} FullModel headers, where CGMES has "
            f"one to name the profile. {_EXPORT}"
        )
    if not uris:
        raise InputError(f"its header names no profile (Model.profile). {_EXPORT}")
    if any("/LTDS/" in uri for uri in uris):
        raise InputError(f"its dialect is not supported: it is LTDS ({uris[0]}). {_EXPORT}")
    return Document(member, root, headers[0], version, profiles)


def _profile_uris(header: Any) -> list[str]:
    entries = [*header.iterfind(f"{MD}Model.profile"), *header.iterfind(f"{DCTERMS}conformsTo")]
    return [entry.get(f"{RDF}resource") or (entry.text or "").strip() for entry in entries]
