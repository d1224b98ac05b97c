"""Seeded grids in arrays, with every kind of equipment that the proof accepts, and all their radial states."""

import itertools
from dataclasses import replace

import numpy as np

from reconfig.grid.flow.meshed import live_nodes, summary_of
from reconfig.grid.flow.radial import Flow, loss_kw
from reconfig.grid.model import (
    CLOSED,
    OFF,
    OPEN_FROM,
    OPEN_TO,
    TRANSFORMER,
    TRANSMISSION,
    Grid,
    Steps,
    plain_edges,
    plain_nodes,
)
from reconfig.grid.topology import topology_of

FEATURES = (
    "generation",
    "charging",
    "shunts",
    "transformers",
    "pendant transformer",
    "fixed",
    "dark",
    "steps",
    "ideal",
)


def small_grid(seed):
    """A grid, and the nodes that must have supply. One in four has only loads and series impedances."""
    rng = np.random.default_rng(seed)
    has = {name: rng.random() < 0.45 and (seed % 4 > 0 or name in FEATURES[-4:]) for name in FEATURES}
    sources = int(rng.integers(1, 3))
    size = 2 * sources + int(rng.integers(4, 11))
    hub = rng.choice([0.0, 0.3, 0.8])  # The chance that a bus hangs from a busbar.
    ends = [(source, sources + source) for source in range(sources)]
    for bus in range(2 * sources, size):
        near = rng.integers(sources, 2 * sources) if rng.random() < hub else rng.integers(max(bus - 3, sources), bus)
        ends.append((int(near), bus))
    tree, lowest = len(ends), sources if has["transformers"] else 0
    for _ in range(rng.integers(1, 4 if has["charging"] or has["dark"] else 5)):
        ends.append((int(rng.integers(lowest, size)), int(rng.integers(sources, size))))
    ends = [pair[::-1] if k >= sources and rng.random() < 0.5 else pair for k, pair in enumerate(ends)]

    r_pu = 10 ** rng.uniform(-3.3, -2.1, len(ends))
    edges = plain_edges(r_pu * (1 + 1j * rng.uniform(0, 2.5, len(ends))))
    edges["from_node"], edges["to_node"] = np.transpose(ends)
    if has["ideal"]:
        edges["z_pu"][rng.integers(sources, tree)] = 0
    fixed = has["fixed"] & (rng.random(len(ends)) < 0.4) & (np.arange(len(ends)) < tree)
    if has["charging"]:
        half = rng.random(len(ends)) * (rng.choice([0.01, 0.1, 0.4]) * 1j + rng.choice([0, 1e-3]))
        edges["y_from_pu"] = edges["y_to_pu"] = half
        edges["stub_pu"] = half + half / (1 + edges["z_pu"] * half)
    if has["transformers"]:
        edges[:sources], fixed[:sources] = _transformers(rng, ends[:sources], 1e-3), True
        if rng.random() < 0.4:
            edges, fixed = np.append(edges, edges[0]), np.append(fixed, True)
            edges["z_pu"][-1] *= rng.uniform(0.7, 1.5)
    if has["pendant transformer"]:
        edges = np.append(edges, _transformers(rng, [(rng.integers(sources, size), size)], 5e-3))
        fixed, size = np.append(fixed, True), size + 1

    operations = np.full((len(edges), 4), -1, np.int8)
    for edge in range(len(edges)):
        modes = [OFF]
        if edges["stub_pu"][edge]:
            modes = rng.choice([OPEN_FROM, OPEN_TO, OFF], rng.integers(1, 4), replace=False)
        if not fixed[edge]:
            operations[edge, modes] = 1
        operations[edge, CLOSED] = 1
        operations[edge, CLOSED if edge < tree or fixed[edge] else modes[0]] = 0

    nodes, slack = plain_nodes(size), np.arange(size) < sources
    if has["shunts"]:
        nodes["shunt_pu"] = (rng.random(size) < 0.3) * (rng.uniform(0, 0.1, size) + 1j * rng.uniform(-0.5, 0.9, size))
    steps = 3 if has["steps"] else 1
    demand_pu = rng.uniform(0, 1, (size, 1)) * (1 + 1j * rng.uniform(0, 0.8, (size, 1))) * (rng.random((size, 1)) < 0.9)
    if has["generation"]:
        turned = rng.random((size, 1)) < rng.choice([0.15, 0.5, 0.9])
        demand_pu = np.where(turned, -2 * demand_pu.real + 1j * rng.uniform(-0.5, 0.5, (size, 1)), demand_pu)
    demand_pu = demand_pu * rng.choice([0.2, 1, 2.5]) * rng.uniform(0.7, 1.3, (size, steps)) * ~slack[:, None]
    vm_pu = np.where(slack, rng.uniform(0.97, 1.06, size), np.nan)
    weight = rng.dirichlet(np.ones(steps))
    upstream = slack & has["transformers"]
    grid = Grid(nodes, edges, operations, Steps(demand_pu, weight, weight > 0), upstream, slack, vm_pu, vm_pu + 0j)
    return grid, slack | (rng.random(size) < (0.75 if has["dark"] else 1))


def _transformers(rng, ends, r_pu):
    edges = plain_edges(r_pu * rng.uniform(0.1, 1, len(ends)) * (1 + 1j * rng.uniform(3, 25, len(ends))))
    edges["from_node"], edges["to_node"] = np.transpose(ends)
    edges["ratio"], edges["kind"], edges["downward"] = rng.uniform(0.94, 1.05, len(ends)), TRANSFORMER, 1
    edges["y_from_pu"] = edges["y_to_pu"] = rng.uniform(0, 4e-3) - 1j * rng.uniform(0, 5e-3)
    return edges


def all_states(grid, required):
    """Every radial state that supplies the required nodes and has a load flow, with its loss; the least first."""
    topology = topology_of(grid)
    operable, found, flow = np.flatnonzero(grid.operable), [], Flow(grid, topology, grid.found)
    start = flow.solve(grid.found)
    fewest = len(np.unique(topology.section[required])) - 1
    for count in range(fewest, topology.sections):
        for closed in itertools.combinations(operable, count):
            if not topology.tree(np.array(closed, dtype=np.int64))[list(closed)].all():
                continue
            opened = np.setdiff1d(operable, closed)
            for modes in itertools.product(*(OPEN_FROM + np.flatnonzero(grid.operations[e, 1:] >= 0) for e in opened)):
                mode = np.full(len(grid.edges), CLOSED, np.int8)
                mode[opened] = modes
                if count == topology.sections - 1:
                    found.append((loss_kw(flow.solve(mode, start)), mode))
                    continue
                live = live_nodes(grid, mode)
                if not (live[required].all() and live[topology.first[list(closed)]].all()):
                    break
                found.append((summary_of(grid, mode).loss_kw, mode))
    return sorted((state for state in found if np.isfinite(state[0])), key=lambda state: state[0])


def utility_grid(seed, kind):
    """A small grid with one more kind of equipment, one of `KINDS`."""
    (grid, required), rng = small_grid(4 * seed + 1 + seed % 3 if seed % 5 else 4 * seed), np.random.default_rng(seed)
    grid = KINDS[kind](grid, rng)
    added = grid.steps.demand_pu[len(required) :].any(axis=1)
    return grid, np.append(required, added)


def _extended(grid, edges, demand_pu):
    """With more fixed edges, and a new node for each demand."""
    more, closed = len(demand_pu), np.tile(np.array([0, -1, -1, -1], np.int8), (len(edges), 1))
    demand_pu = np.outer(demand_pu, np.linspace(1, 1.2, len(grid.steps.weight)))
    return Grid(
        np.append(grid.nodes, plain_nodes(more)),
        np.append(grid.edges, edges),
        np.vstack([grid.operations, closed]),
        replace(grid.steps, demand_pu=np.vstack([grid.steps.demand_pu, demand_pu])),
        *(np.pad(flags, (0, more)) for flags in (grid.upstream, grid.slack)),
        *(np.pad(voltages, (0, more), constant_values=np.nan) for voltages in (grid.set_vm_pu, grid.start_pu)),
    )


def _lines(rng, ends, r_pu, ratios):
    edges = plain_edges(r_pu * rng.uniform(0.2, 1, len(ends)) * (1 + 1j * rng.uniform(*ratios, len(ends))))
    edges["from_node"], edges["to_node"] = np.transpose(ends)
    return edges


def _with_transmission(grid, rng):
    """The sources become nodes of a ring with a chord, loads, generation, one or two sources and a phase shifter."""
    size, old = len(grid.nodes), np.flatnonzero(grid.slack)
    ring = [*old, *range(size, size + 3)]
    edges = _lines(
        rng, [*zip(ring, np.roll(ring, 1), strict=True), (ring[0], size + 1)], 10 ** rng.uniform(-3.7, -2.5), (1, 8)
    )
    edges["kind"], edges["y_from_pu"], edges["y_to_pu"] = TRANSMISSION, *[0.3j * rng.random(len(edges))] * 2
    edges["ratio"][0], edges["shift_rad"][0] = 1 + 0.004 * rng.normal(), 0.004 * rng.normal()
    grid = _extended(grid, edges, rng.uniform(-3, 4, 3) + 1j * rng.uniform(-1, 1, 3))
    slack = np.isin(np.arange(size + 3), rng.choice(ring[-3:], rng.integers(1, 3), replace=False))
    vm_pu = np.where(slack, 1.03 + 0.002 * rng.normal(size=size + 3), np.nan)
    grid.nodes["shunt_pu"][ring] = rng.uniform(0, 0.05, len(ring)) + 0.3j * rng.normal(size=len(ring))
    start_pu, upstream = vm_pu * np.exp(0.003j * rng.normal(size=size + 3)), np.isin(np.arange(size + 3), ring)
    return replace(grid, slack=slack, set_vm_pu=vm_pu, start_pu=start_pu, upstream=upstream)


def _with_power_station(grid, rng):
    """A generator in the transmission holds its voltage, and one line there has a series capacitor."""
    grid = _with_transmission(grid, rng)
    grid.set_vm_pu[rng.choice(np.flatnonzero(grid.upstream & ~grid.slack))] = 1.03 + 0.002 * rng.normal()
    grid.edges["z_pu"][-1] = grid.edges["z_pu"][-1].real * (1 - 0.5j * rng.random())
    return grid


def _with_unlike_transformers(grid, rng):
    """Two in parallel from the first source to a new busbar, which takes over its feeders."""
    size, pair = len(grid.nodes), _transformers(rng, [(0, len(grid.nodes))] * 2, 1e-3)
    pair["ratio"][1] = pair["ratio"][0] + rng.uniform(-0.01, 0.01)
    for end in ("from_node", "to_node"):
        grid.edges[end][grid.edges[end] == 0] = size
    return _extended(grid, pair, [0.3])


def _with_low_voltage(grid, rng):
    """Transformers with much iron loss, each with a tree that is idle, loaded or feeding back."""
    for bus in rng.choice(np.flatnonzero(~grid.slack), 4):
        size, scale = len(grid.nodes), rng.choice([0.01, 0.2, -0.2])
        transformer = _transformers(rng, [(bus, size)], 0.02)
        transformer["z_pu"] = transformer["z_pu"].real * (1 + 1j * rng.uniform(2, 6))
        lines = _lines(rng, [(size, size + 1), (size + rng.integers(2), size + 2)], 0.05, (0.2, 1))
        lines["y_from_pu"] = lines["y_to_pu"] = 0.002j
        grid = _extended(grid, np.append(transformer, lines), scale * (rng.random(3) + 0.3j * rng.normal(size=3)))
    return grid


def _with_heavy_generation(grid, rng):
    """Nearly every bus feeds back, up to a rise in voltage of about a tenth."""
    size = (len(grid.nodes), 1)
    feeds_pu = rng.uniform(-0.2, 1, size) * rng.choice([1, 2.5]) * (1 + 1j * rng.uniform(-0.4, 0.4, size))
    return grid.with_steps(replace(grid.steps, demand_pu=0.1 * grid.steps.demand_pu - feeds_pu * ~grid.slack[:, None]))


def _with_spurs(grid, rng):
    """Two cables to an empty bus that need not have supply, though the load behind it must. Each opens at one end."""
    for bus in rng.choice(np.flatnonzero(~grid.slack), 2):
        size = len(grid.nodes)
        lines = _lines(rng, [(bus, size), (size, size + 1)], 0.005, (0.2, 1))
        lines["y_from_pu"] = lines["y_to_pu"] = half = rng.uniform(0, 0.1) * 1j + 2e-4
        lines["stub_pu"] = half + half / (1 + lines["z_pu"] * half)
        grid = _extended(grid, lines, [0, rng.uniform(0.1, 0.5)])
        grid.operations[-2, rng.choice([OPEN_FROM, OPEN_TO])] = grid.operations[-1, OPEN_TO] = 1
    return grid


KINDS = {
    "meshed transmission": _with_transmission,
    "power station": _with_power_station,
    "unlike transformers": _with_unlike_transformers,
    "low voltage": _with_low_voltage,
    "heavy generation": _with_heavy_generation,
    "spurs": _with_spurs,
}
