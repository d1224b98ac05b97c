"""Section V-B of "Distributed Combined Space Partitioning and Network Flow Optimization: an Optimal Transport
Approach", on a real pandapower network. The paper gives no coordinates, so its set-up is reproduced, not its numbers.

python examples/paper_power_network.py [--figure FILE]
"""

import argparse
import copy
import json
from pathlib import Path

import numpy as np
import pandapower as pp
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import reconfig
from reconfig.transport import Geodesic, Problem, solve

GRID = Path(__file__).parents[1] / "grids" / "consumers1000.json"
SIDE = 100.0
COLOURS = np.array(["#2b7bba", "#ef9b20", "#8e63b5", "#2aa79b"])


class Study:
    """The paper's problem on a generated grid: a square of side 100, a total demand of 1, resistance as distance."""

    def __init__(self, net):
        self.net = net
        points = np.array([json.loads(geo)["coordinates"] for geo in net.bus.geo])
        homes = points[net.load.bus]
        self.points = SIDE * (points - homes.min(axis=0)) / np.ptp(homes, axis=0).max()
        ends = net.line[["from_bus", "to_bus"]].to_numpy(dtype=int)
        length = np.linalg.norm(self.points[ends[:, 0]] - self.points[ends[:, 1]], axis=1)
        self.nodes = np.flatnonzero(net.bus.vn_kv == 110)
        high = np.isin(ends[:, 0], self.nodes)
        self.cables, self.edges, self.circuits = net.line.index[~high], ends[~high], ends[high]
        vertices = len(net.bus) - len(self.nodes)
        self.problem = Problem(
            supply=np.isin(self.nodes, net.ext_grid.bus) / len(net.ext_grid),
            arcs=np.searchsorted(self.nodes, self.circuits),
            arc_cost=length[high],
            lower=-1,
            upper=1,
            endpoints=np.searchsorted(self.nodes, net.trafo.hv_bus),
            demand=np.bincount(net.load.bus, net.load.p_mw, vertices) / net.load.p_mw.sum(),
            cost=Geodesic(edges=self.edges, lengths=length[~high], sources=net.trafo.lv_bus, vertices=vertices),
        )

    def switched(self, solution):
        """The network with the shortest-path trees of a solution closed, and every other cable open."""
        net = copy.deepcopy(self.net)
        net.line.loc[self.cables, "in_service"] = np.isin(np.arange(len(self.cables)), solution.predecessor_edge)
        return net

    def draw(self, solution, path):
        figure = Figure(figsize=(8, 8), layout="constrained")
        axes = figure.subplots()
        tree = self.edges[solution.predecessor_edge[solution.predecessor_edge >= 0]]
        colour, homes = COLOURS[solution.assignment], self.net.load.bus.to_numpy()
        axes.add_collection(LineCollection(self.points[self.edges], colors="0.8", linewidths=0.5))
        axes.add_collection(LineCollection(self.points[tree], colors=colour[tree[:, 0]], linewidths=1.1))
        axes.scatter(*self.points[homes].T, c=colour[homes], s=2 + 12 * self.net.load.p_mw / self.net.load.p_mw.max())
        label = {"ha": "center", "va": "center", "zorder": 6, "bbox": {"fc": "white", "ec": "none", "pad": 1.5}}
        for ends, flow in zip(self.points[self.circuits], solution.unsplit.flows, strict=True):
            arrow = {"arrowstyle": "-|>", "color": "0.15", "lw": 0.8 + 8 * abs(flow), "shrinkA": 8, "shrinkB": 8}
            axes.annotate("", *(ends[::-1] if flow > 0 else ends), arrowprops=arrow | {"mutation_scale": 18})
            axes.text(*ends.mean(axis=0), f"{abs(flow):.3f}", **label)
        masses = np.bincount(solution.assignment[homes], self.net.load.p_mw) / self.net.load.p_mw.sum()
        for (x, y), own, mass in zip(self.points[self.net.trafo.lv_bus], COLOURS, masses, strict=True):
            axes.scatter(x, y, s=170, marker="s", c=own, edgecolors="black", zorder=5)
            axes.text(x, y + (4 if y > SIDE / 2 else -4), f"demand {mass:.3f}", weight="bold", **label)
        for x, y in self.points[self.net.ext_grid.bus]:
            axes.scatter(x, y, s=190, marker="D", c="0.15", zorder=5)
            inward = {"ha": "left" if x < SIDE / 2 else "right"}
            axes.text(x + (4 if x < SIDE / 2 else -4), y, "supply 0.5", weight="bold", **label | inward)
        axes.set(
            aspect="equal", title="Laguerre cells and transmission flows after Algorithm 1", xlabel="x", ylabel="y"
        )
        figure.savefig(path, dpi=110)


def print_row(name, net):
    pp.runpp(net, numba=False)
    if net.res_bus.vm_pu.isna().any():
        raise RuntimeError(f"{name} leaves a bus without supply.")
    high = net.line.from_bus.map(net.bus.vn_kv) == 110
    parts_kw = 1e3 * np.array([t.pl_mw.sum() for t in (net.res_line[~high], net.res_trafo, net.res_line[high])])
    print(f"| {name} | " + " | ".join(f"{loss_kw:.2f}" for loss_kw in (*parts_kw, parts_kw.sum())) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, help="where to save the counterpart of the paper's Figure 3")
    figure = parser.parse_args().figure
    net = reconfig.read_grid(GRID)
    study = Study(net)
    printed = solve(study.problem, method="supergradient", step=lambda k: 1 / (1 + 0.01 * k), max_iterations=300)
    exact = solve(study.problem)
    print(f"Algorithm 1:    {printed}\nDefault solver: {exact}\n")
    print(
        "| Switch state | Distribution, kW | Transformers, kW | Transmission, kW | Total, kW |\n|---|--:|--:|--:|--:|"
    )
    print_row("As generated", net)
    print_row("The paper's costs, Algorithm 1", study.switched(printed))
    print_row("The paper's costs, default solver", study.switched(exact))
    print_row('`method="paper"`: costs in loss units', reconfig.reconfigure(net, method="paper").net)
    print_row("The default method", reconfig.reconfigure(net).net)
    if figure:
        study.draw(printed, figure)


if __name__ == "__main__":
    main()
