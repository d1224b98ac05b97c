"""Small unbalanced OpenDSS feeders with awkward equipment, and a judge that uses OpenDSS and networkx alone."""

import itertools
import random
from dataclasses import dataclass, field
from functools import cache

import networkx as nx
import numpy as np

ROOT = ("", 0)
OPENINGS = (
    "open line.{0} term=1",
    "open line.{0} term=2",
    "open line.{0}",
    "edit line.{0} enabled=no",
    "disable line.{0}\nopen line.{0} term=2",
    "new swtcontrol.{0} switchedobj=line.{0} switchedterm=1 state=open normal=open",
)


@dataclass
class Feeder:
    text: list = field(default_factory=list)
    fixed: list = field(default_factory=list)
    """Pairs of (bus, node)."""
    switches: dict = field(default_factory=dict)
    opened: set = field(default_factory=set)
    needed: set = field(default_factory=set)

    def line(self, rng, name, first, second, nodes=(1, 2, 3), far_nodes=None, switch=False, is_open=False):
        far_nodes, r1 = far_nodes or nodes, rng.uniform(0.3, 1.5)
        buses = [".".join(map(str, (bus, *own))) for bus, own in ((first, nodes), (second, far_nodes))]
        self.text.append(
            f"new line.{name} phases={len(nodes)} bus1={buses[0]} bus2={buses[1]} switch={'y' if switch else 'n'} "
            f"r1={r1:.3f} x1={rng.uniform(0.3, 1):.3f} r0={r1 * rng.uniform(2, 4):.3f} x0=2 c1=0 c0=0 length=1"
        )
        wires = [((first, a), (second, b)) for a, b in zip(nodes, far_nodes, strict=True)]
        if switch:
            self.switches[name] = wires
        else:
            self.fixed += wires
        if is_open:
            self.opened.add(name)
            self.text.append(rng.choice(OPENINGS).format(name))

    def load(self, rng, bus, nodes):
        kind = "kv=7.2" if len(nodes) == 1 else "kv=12.47 conn=delta"
        self.text.append(
            f"new load.l{len(self.text)} bus1={'.'.join(map(str, (bus, *nodes)))} phases={3 if len(nodes) == 3 else 1} "
            f"{kind} kw={rng.uniform(40, 420):.0f} pf=0.93 model={rng.choice((1, 1, 2, 5))} vminpu=0.7"
        )
        self.needed |= {(bus, node) for node in nodes}

    def write(self, folder):
        (path := folder / "master.dss").write_text("\n".join(self.text) + "\n")
        return path

    def fed(self, opened):
        """The nodes with supply; None if there is a loop."""
        closed = (wires for name, wires in self.switches.items() if name not in opened)
        graph = nx.MultiGraph([*self.fixed, *itertools.chain(*closed)])
        return nx.node_connected_component(graph, ROOT) if nx.is_forest(graph) else None

    def states(self):
        """Every set of open switches that is radial and supplies every load, on each phase."""
        names = list(self.switches)
        subsets = (set(each) for count in range(len(names) + 1) for each in itertools.combinations(names, count))
        return [opened for opened in subsets if self.needed <= (self.fed(opened) or set())]

    def faults_at(self, terminal, opened, rates):
        """Of a load at such as "a1.2": the sum over the two heads, to_a1 and to_b1, that are joined to its bus."""
        closed = (wires for name, wires in self.switches.items() if name not in opened)
        graph = nx.Graph((near[0], far[0]) for near, far in (*self.fixed, *itertools.chain(*closed)))
        graph.remove_nodes_from(("a0", "b0"))
        joined = nx.node_connected_component(graph, {"s": "b2"}.get(bus := terminal.split(".")[0], bus))
        return sum(rate for name, rate in rates.items() if name.removeprefix("to_") in joined)

    def plan(self, opened):
        closing = [f"enable line.{n}\nclose line.{n} term=1\nclose line.{n} term=2" for n in self.opened - opened]
        return "\n".join([*closing, *(f"open line.{name} term=1" for name in opened - self.opened)])


def random_feeder(seed):
    """Two trunks with ties. By the seed: laterals tied on like or unlike phases, a bank of single-phase switches, a
    tie that is open at both ends, a second source, a regulator, a switched capacitor, PV and a centre tap.
    """
    rng, feeder = random.Random(seed), Feeder()
    feeder.text += ["clear", "new circuit.random bus1=a0 basekv=12.47 pu=1.02 mvasc3=400 mvasc1=350"]
    feeder.fixed += [(ROOT, ("a0", node)) for node in (1, 2, 3)]
    if seed % 2:
        feeder.text.append("new vsource.second bus1=b0 basekv=12.47 pu=1.02 mvasc3=300 mvasc1=250")
        feeder.fixed += [(ROOT, ("b0", node)) for node in (1, 2, 3)]
    else:
        feeder.text.append(
            "new transformer.reg buses=[a0 b0] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.1 %loadloss=0.01"
        )
        feeder.text.append("new regcontrol.reg transformer=reg winding=2 vreg=123 band=2 ptratio=60 ctprim=200 r=4")
        feeder.fixed += [(("a0", node), ("b0", node)) for node in (1, 2, 3)]
    for trunk, number in itertools.product("ab", (1, 2, 3)):
        bus, above = f"{trunk}{number}", f"{trunk}{number - 1}"
        if bus == "a3" and seed % 4 == 1:
            for node in (1, 2, 3):
                feeder.line(rng, f"bank{node}", above, bus, (node,), switch=True)
        else:
            feeder.line(rng, f"to_{bus}", above, bus, switch=number > 1)
        for _ in range(2):
            feeder.load(rng, bus, rng.choice([(1,), (1,), (2,), (3,), (1, 2), (1, 2, 3)]))
    feeder.line(rng, "tie", "a3", "b3" if seed % 4 != 2 else "stub", switch=True, is_open=True)
    if seed % 4 == 2:
        feeder.line(rng, "tie_far_end", "stub", "b3", switch=True, is_open=True)
    if seed % 4 == 3:
        feeder.line(rng, "cross", "a1", "b2", switch=True, is_open=True)
    if seed % 5:
        near, far = rng.randint(1, 3), rng.randint(1, 3)
        for bus, lateral, node in (("a3", "x", near), ("b1", "y", far)):
            feeder.line(rng, f"to_{lateral}", bus, lateral, (node,), switch=True)
            feeder.load(rng, lateral, (node,))
        feeder.line(rng, "lateral_tie", "x", "y", (near,), (far,), switch=True, is_open=True)
    feeder.text += [
        "new transformer.pole phases=1 windings=3 buses=[b2.2 s.1.0 s.0.2] kvs=[7.2 .12 .12] kvas=[50 50 50] xhl=2",
        "new load.home phases=1 bus1=s.1.2 kv=0.24 kw=20",
        f"new pvsystem.roof phases=1 bus1=a2.3 kv=7.2 kva=400 pmpp={rng.uniform(50, 350):.0f}",
        "new capacitor.bank bus1=a1 kv=12.47 kvar=450",
        "new capcontrol.bank capacitor=bank element=line.to_a1 type=kvar onsetting=300 offsetting=-300",
    ]
    feeder.needed |= {("b2", 2), ("a2", 3)}
    return feeder


@cache
def _engine():
    from dss import DSS

    DSS.AllowChangeDir = DSS.AllowEditor = False
    return DSS


def judged(master, plan="", must_converge=True):
    """The circuit after a fresh compile, the plan and a snapshot, by OpenDSS's own reader."""
    dss = _engine()
    for command in (f'redirect "{master}"', "set mode=snap maxiterations=200 maxcontroliter=200 tolerance=1e-8"):
        dss.Text.Command = command
    for command in (*plan.splitlines(), "solve"):
        dss.Text.Command = command
    assert dss.ActiveCircuit.Solution.Converged or not must_converge
    return dss.ActiveCircuit


def in_time(master, plan, mode, step_h, steps):
    """The circuit in each step of a mode, as OpenDSS itself goes through them."""
    dss = _engine()
    settings = f"set mode={mode} number=1 stepsize={step_h}h maxiterations=200 maxcontroliter=200 tolerance=1e-8"
    for command in (f'redirect "{master}"', settings, *plan.splitlines()):
        dss.Text.Command = command
    for _ in range(steps):
        dss.ActiveCircuit.Solution.Solve()
        assert dss.ActiveCircuit.Solution.Converged
        yield dss.ActiveCircuit


def least_fault_currents_ka(master, plan=""):
    """By bus with voltage, from OpenDSS's fault study without loads and generation."""
    off = [f"batchedit {kind}..* enabled=no" for kind in ("load", "pvsystem", "generator")]
    circuit = judged(master, "\n".join([plan, "set controlmode=off", *off, "solve", "set mode=faultstudy", plan]))
    found = {}
    for name in circuit.AllBusNames:
        bus = circuit.Buses(name)
        z, volts = bus.ZscMatrix.view(complex).reshape(bus.NumNodes, -1), bus.Voc.view(complex)
        live = np.flatnonzero(abs(volts) > 50)
        pairs = itertools.combinations(live, 2)
        between = [abs((volts[a] - volts[b]) / (z[a, a] + z[b, b] - z[a, b] - z[b, a])) for a, b in pairs]
        if len(live):
            found[name] = min(between or abs(volts / z.diagonal())[live]) / 1e3
    return found


def loss_kw(circuit):
    return circuit.Losses[0] / 1e3


def highest_loading(circuit):
    """Among lines and transformers."""
    by_name = zip(circuit.PDElements.AllNames, circuit.PDElements.AllPctNorm(), strict=True)
    return max(percent for name, percent in by_name if not name.startswith("Capacitor"))


def open_lines(circuit):
    def is_open(name):
        circuit.SetActiveElement(f"line.{name}")
        line = circuit.ActiveCktElement
        return not line.Enabled or line.IsOpen(1, 0) or line.IsOpen(2, 0)

    return set(filter(is_open, circuit.Lines.AllNames))


def load_voltages_pu(circuit):
    """Across each phase of each load that is enabled, over its rating."""
    found = []
    for load in circuit.Loads:
        volts, phases = circuit.ActiveCktElement.Voltages.view(complex), circuit.ActiveCktElement.NumPhases
        across = volts - np.roll(volts, -1) if load.IsDelta else volts - volts[-1]
        found += list(abs(across[:phases]) / load.kV / 1e3 * (1 if load.IsDelta or phases == 1 else 3**0.5))
    return np.array(found)
