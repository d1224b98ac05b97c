"""A small ring as CGMES, and the same ring built directly in pandapower."""

import io
import zipfile
from xml.etree import ElementTree

import pandapower as pp

CIM = {"2.4.15": "http://iec.ch/TC57/2013/CIM-schema-cim16#", "3.0": "http://iec.ch/TC57/CIM100#"}
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
MD = "http://iec.ch/TC57/61970-552/ModelDescription/1#"
PROFILES = {
    "EQ": ("EquipmentCore/3/1", "CoreEquipment-EU/3.0", []),
    "EQ_BD": ("EquipmentBoundary/3/1", "EquipmentBoundary-EU/3.0", []),
    "TP_BD": ("TopologyBoundary/3/1", "TopologyBoundary-EU/3.0", ["EQ_BD"]),
    "SSH": ("SteadyStateHypothesis/1/1", "SteadyStateHypothesis-EU/3.0", ["EQ"]),
    "TP": ("Topology/4/1", "Topology-EU/3.0", ["EQ", "SSH"]),
    "SV": ("StateVariables/4/1", "StateVariables-EU/3.0", ["TP", "SSH"]),
    "GL": ("GeographicalLocation/2/1", "GeographicalLocation-EU/3.0", ["EQ"]),
}
OPERATION = {
    "EQ": "http://entsoe.eu/CIM/EquipmentOperation/3/1",
    "EQ_BD": "http://entsoe.eu/CIM/EquipmentBoundaryOperation/3/1",
}
LOADS_MW = {1: 1.0, 2: 0.6, 3: 1.4, 4: 2.0}
SECTIONS = 5
"""Section k has the switch Sk at bus k, and then the line Lk to the next bus. The last one is open."""


def ends(section):
    return section, (section + 1) % SECTIONS


class Ring:
    """`objects` holds, by profile and id, a class and its attributes. Text that begins with # is a reference."""

    def __init__(self, version="2.4.15", *, switches=("LoadBreakSwitch",) * SECTIONS, bus_branch=False):
        self.version, self.bus_branch, self.objects = version, bus_branch, {name: {} for name in PROFILES}
        self.declaring_nodes = set(OPERATION) if version == "2.4.15" and not bus_branch else set()
        self.put("EQ", "GeographicalRegion", "land", {"IdentifiedObject.name": "Land"})
        self.put("EQ", "SubGeographicalRegion", "county", {"IdentifiedObject.name": "County", "Region": "#_land"})
        self.put("EQ", "Substation", "station", {"IdentifiedObject.name": "Süd", "Region": "#_county"})
        for kv in (110, 20, 10):
            self.put("EQ_BD", "BaseVoltage", f"kv{kv}", {"IdentifiedObject.name": kv, "nominalVoltage": kv})
            self.put("EQ", "VoltageLevel", f"level{kv}", {"BaseVoltage": f"#_kv{kv}", "Substation": "#_station"})
            self.put("EQ", "VoltageLevel", f"level{kv}", {"IdentifiedObject.name": f"{kv} kV"})
        self.transformer("T", ("HV", 110), ("N0", 20))
        self.infeed("Grid", "HV", 112.2)
        for bus, p_mw in LOADS_MW.items():
            self.equipment("EnergyConsumer", f"Load{bus}", [f"N{bus}"], ssh={"p": p_mw, "q": p_mw / 4})
        for k in range(SECTIONS):
            first, second = (f"N{bus}" for bus in ends(k))
            if switches:
                self.equipment(switches[k], f"S{k}", [first, first := f"J{k}"], ssh={"Switch.open": k == SECTIONS - 1})
            line = {"r": 0.6, "x": 0.3, "bch": 0, "gch": 0, "Conductor.length": 2}
            self.equipment(
                "ACLineSegment", f"L{k}", [first, second], line | {"ConductingEquipment.BaseVoltage": "#_kv20"}
            )
            self.put("EQ", "OperationalLimitSet", f"limits{k}", {"Terminal": f"#_L{k}-1"})
            rating = {"OperationalLimitSet": f"#_limits{k}", "normalValue" if version == "3.0" else "value": 300}
            self.put("EQ", "CurrentLimit", f"rating{k}", rating)
        if not switches:
            self.put("SSH", "Terminal", f"L{SECTIONS - 1}-2", {"ACDCTerminal.connected": False})

    def control(self, name, terminal, kv, kind="RegulatingControl", **state):
        """Returns the reference to it."""
        mode = f"{CIM[self.version]}RegulatingControlModeKind.voltage"
        self.put("EQ", kind, name, {"RegulatingControl.mode": mode, "RegulatingControl.Terminal": f"#_{terminal}"})
        state = {"enabled": True, "discrete": False, "targetValue": kv} | state
        state["targetValueUnitMultiplier"] = f"{CIM[self.version]}UnitMultiplier.k"
        self.put("SSH", kind, name, {f"RegulatingControl.{key}": value for key, value in state.items()})
        return f"#_{name}"

    def infeed(self, name, node, kv, priority=1, p_mw=0):
        design = {"RegulatingCondEq.RegulatingControl": self.control(f"{name}-control", f"{name}-1", kv)}
        state = {"p": -p_mw, "q": 0, "referencePriority": priority, "RegulatingCondEq.controlEnabled": True}
        self.equipment("ExternalNetworkInjection", name, [node], design | {"maxP": 500, "minP": -500}, state)

    def generator(self, name, node, p_mw, kv=None, *, at=None, most_mvar=50):
        self.put("EQ", "GeneratingUnit", f"{name}-unit", {"maxOperatingP": 20, "minOperatingP": 0, "initialP": p_mw})
        design = {"RotatingMachine.GeneratingUnit": f"#_{name}-unit", "maxQ": most_mvar, "minQ": -most_mvar}
        if kv:
            design["RegulatingCondEq.RegulatingControl"] = self.control(f"{name}-control", at or f"{name}-1", kv)
        state = {"RotatingMachine.p": -p_mw, "RotatingMachine.q": -0.1, "RegulatingCondEq.controlEnabled": bool(kv)}
        design["type"] = f"{CIM[self.version]}SynchronousMachineKind.generator"
        state |= {
            "referencePriority": 0,
            "operatingMode": f"{CIM[self.version]}SynchronousMachineOperatingMode.generator",
        }
        self.equipment("SynchronousMachine", name, [node], design, state)

    def transformer(self, name, *windings):
        """Each winding is a node and a voltage. The impedance is 0.4 + 12j % on 40 MVA, all at the first end."""
        for node, kv in windings:
            self.node(node, kv)
        self.equipment("PowerTransformer", name, [node for node, _ in windings])
        for number, (_, kv) in enumerate(windings, start=1):
            base_ohm = kv**2 / 40 * (number == 1 or len(windings) == 3)
            end = {"PowerTransformer": f"#_{name}", "ratedS": 40, "ratedU": kv, "b": 0, "g": 0}
            end |= {"r": round(0.004 * base_ohm, 9), "x": round(0.12 * base_ohm, 9)}
            place = {"Terminal": f"#_{name}-{number}", "endNumber": number, "BaseVoltage": f"#_kv{kv}"}
            end |= {f"TransformerEnd.{key}": value for key, value in place.items()}
            self.put("EQ", "PowerTransformerEnd", f"{name}-end{number}", end)

    def tap_changer(self, name, end, kind="RatioTapChanger", step=3, design=None):
        steps = {"TapChanger.lowStep": -9, "TapChanger.highStep": 9, "TapChanger.neutralStep": 0}
        owner = "RatioTapChanger" if kind == "RatioTapChanger" else "PhaseTapChanger"
        steps |= {f"{owner}.TransformerEnd": f"#_{end}", "TapChanger.normalStep": step, "TapChanger.ltcFlag": True}
        steps["TapChanger.neutralU"] = self.objects["EQ"][f"_{end}"][1]["ratedU"]
        self.put("EQ", kind, name, steps | (design or {"stepVoltageIncrement": 1.5}))
        self.put("SSH", kind, name, {"TapChanger.step": step, "TapChanger.controlEnabled": True})

    def limit(self, kind, owner, value, meaning="patl"):
        """The owner is a terminal, or else equipment."""
        name = f"{owner}-{meaning}-{value}"
        self.put("EQ", "OperationalLimitType", meaning, {"limitType": f"{CIM[self.version]}LimitTypeKind.{meaning}"})
        self.put(
            "EQ", "OperationalLimitSet", f"{name}-set", {"Terminal" if "-" in owner else "Equipment": f"#_{owner}"}
        )
        links = {"OperationalLimitSet": f"#_{name}-set", "OperationalLimitType": f"#_{meaning}"}
        self.put("EQ", kind, name, links | {"value": value})

    def put(self, profile, kind, name, values):
        self.objects[profile].setdefault(f"_{name}", (kind, {}))[1].update(values)

    def node(self, name, kv=20):
        """Returns its voltage."""
        values = {"IdentifiedObject.name": name, "ConnectivityNodeContainer": f"#_level{kv}"}
        if f"_top-{name}" not in self.objects["TP"]:
            self.put("TP", "TopologicalNode", f"top-{name}", values | {"BaseVoltage": f"#_kv{kv}"})
            if not self.bus_branch:
                self.put("EQ", "ConnectivityNode", name, values)
        return self.objects["TP"][f"_top-{name}"][1]["BaseVoltage"].removeprefix("#_kv")

    def equipment(self, kind, name, nodes, eq=None, ssh=None):
        self.put("EQ", kind, name, {"IdentifiedObject.name": f"{name} Süd"} | (eq or {}))
        self.put("EQ", kind, name, {"Equipment.EquipmentContainer": f"#_level{self.node(nodes[0])}"})
        if self.version == "3.0":
            self.put("SSH", kind if ssh else "Equipment", name, {"Equipment.inService": True})
        if ssh:
            self.put("SSH", kind, name, ssh)
        for number, node in enumerate(nodes, start=1):
            self.node(node)
            terminal = {"ConductingEquipment": f"#_{name}", "ACDCTerminal.sequenceNumber": number}
            terminal |= {} if self.bus_branch else {"ConnectivityNode": f"#_{node}"}
            self.put("EQ", "Terminal", f"{name}-{number}", terminal)
            self.put("SSH", "Terminal", f"{name}-{number}", {"ACDCTerminal.connected": True})
            self.put("TP", "Terminal", f"{name}-{number}", {"TopologicalNode": f"#_top-{node}"})

    def files(self):
        return {
            f"ring_{profile}.xml": self._text(profile).encode()
            for profile in PROFILES
            if profile not in ("GL", "TP_BD") or self.objects[profile]
        }

    def _text(self, profile):
        old, new, needs = PROFILES[profile]
        uri = f"http://entsoe.eu/CIM/{old}" if self.version == "2.4.15" else f"http://iec.ch/TC57/ns/CIM/{new}"
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            f'<rdf:RDF xmlns:cim="{CIM[self.version]}" xmlns:md="{MD}" xmlns:rdf="{RDF}">',
            f'<md:FullModel rdf:about="urn:uuid:{profile}"><md:Model.profile>{uri}</md:Model.profile>',
            *(f"<md:Model.profile>{OPERATION[name]}</md:Model.profile>" for name in self.declaring_nodes & {profile}),
            "<md:Model.created>2020-01-01T00:00:00Z</md:Model.created><md:Model.version>007</md:Model.version>",
            "<md:Model.modelingAuthoritySet>http://example.org/ring</md:Model.modelingAuthoritySet>",
            "<md:Model.scenarioTime>2020-01-02T00:00:00Z</md:Model.scenarioTime>",
            *(f'<md:Model.DependentOn rdf:resource="urn:uuid:{other}"/>' for other in needs),
            "</md:FullModel><!-- a comment -->",
        ]
        for key, (kind, values) in self.objects[profile].items():
            defines = profile.startswith(("EQ", "GL")) or kind == "TopologicalNode"
            lines.append(f'<cim:{kind} rdf:ID="{key}">' if defines else f'<cim:{kind} rdf:about="#{key}">')
            for attribute, value in values.items():
                tag = f"cim:{attribute}" if "." in attribute else f"cim:{kind}.{attribute}"
                text = str(value).lower() if isinstance(value, bool) else str(value)
                lines.append(f'<{tag} rdf:resource="{text}"/>' if "#" in text else f"<{tag}>{text}</{tag}>")
            if defines and "IdentifiedObject.name" not in values:
                lines.append(f"<cim:IdentifiedObject.name>{key[1:]}</cim:IdentifiedObject.name>")
            lines.append(f"</cim:{kind}>")
        return "\n".join([*lines, "</rdf:RDF>"])

    def save(self, folder, name="ring.zip"):
        (folder / name).write_bytes(zipped(self.files()))
        return folder / name


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def merged(files):
    """All profiles as one file."""
    first, *others = (ElementTree.fromstring(content) for content in files.values())
    for header, *objects in others:
        first[0].extend(header.findall(f"{{{MD}}}Model.profile"))
        first.extend(objects)
    return ElementTree.tostring(first)


def unzipped(source):
    with zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def statements(xml):
    """The values in a profile, by object and attribute. The header is the object "header"."""
    found = {}
    for element in ElementTree.fromstring(xml):
        about = element.get(f"{{{RDF}}}about", "")
        if element.tag.endswith("FullModel"):
            found["header", "id"], about = about, "header"
        for child in element:
            found[about.removeprefix("#_"), child.tag.rpartition(".")[2]] = child.get(f"{{{RDF}}}resource", child.text)
    return found


def changed(source, output):
    """The values that differ between the SSH profiles of two zips, the header aside."""
    before, after = (statements(unzipped(path)["ring_SSH.xml"]) for path in (source, output))
    keys = before.keys() | after.keys()
    return {key: after.get(key) for key in keys if key[0] != "header" and before.get(key) != after.get(key)}


def losses_kw():
    """By the section that is open."""
    net = pp.create_empty_network()
    pp.create_buses(net, SECTIONS + 1, [20.0] * SECTIONS + [110.0])
    pp.create_ext_grid(net, SECTIONS, vm_pu=1.02)
    pp.create_transformer_from_parameters(net, SECTIONS, 0, 40, 110, 20, 0.4, abs(0.4 + 12j), 0, 0)
    pp.create_loads(net, list(LOADS_MW), list(LOADS_MW.values()), [p_mw / 4 for p_mw in LOADS_MW.values()])
    for section in range(SECTIONS):
        pp.create_line_from_parameters(net, *ends(section), 2, 0.3, 0.15, 0, 1)
    losses = []
    for section in range(SECTIONS):
        net.line["in_service"] = net.line.index != section
        pp.runpp(net, numba=False)
        losses.append(1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()))
    return losses
