"""The synthetic example of Section V-A.

    python examples/paper_synthetic.py [FOLDER]

The paper is "Distributed Combined Space Partitioning and Network Flow Optimization: an Optimal Transport Approach".
This runs Algorithm 1 with the paper's parameters and the default solver, prints the results, and writes three figures
to FOLDER (docs/images by default). The paper's text gives neither positions nor arcs nor results, and does not say
which nodes are endpoints. They are chosen here, so the set-up is reproduced, not the numbers.
"""

import argparse
from pathlib import Path

import numpy as np

from reconfig.transport import Density, Euclidean, Problem, solve

NAMES = ["S1", "S2", "I1", "I2", "I3", "I4"]
POSITIONS = np.array([(10, 10), (90, 10), (25, 40), (75, 35), (30, 80), (75, 75)], dtype=float)
SUPPLY = np.array([0.5, 0.5, 0, 0, 0, 0])
ARCS = np.array([(0, 2), (1, 3), (2, 3), (2, 4), (3, 5), (4, 5)])
ARC_LENGTHS = np.linalg.norm(POSITIONS[ARCS[:, 0]] - POSITIONS[ARCS[:, 1]], axis=1)
ENDPOINTS = np.array([2, 3, 4, 5])
COLOURS = ["#555555", "#999999", "#0072b2", "#e69f00", "#009e73", "#cc79a7"]
DENSITY = Density(
    lambda x, y: np.exp(-((x - 50) ** 2 + (y - 75) ** 2) / (2 * 25**2)),
    box=[(0, 100), (0, 100)],
    shape=(200, 200),
    total=1,
)


def synthetic_problem():
    return Problem(
        supply=SUPPLY,
        arcs=ARCS,
        arc_cost=ARC_LENGTHS,
        lower=-1,
        upper=1,
        endpoints=ENDPOINTS,
        demand=DENSITY,
        cost=Euclidean(sites=POSITIONS[ENDPOINTS]),
    )


def draw_network(axes, title, node_notes, flows=None):
    """The nodes with their notes, and the arcs; given `flows`, each arrow points the way its flow runs."""
    label = {"ha": "center", "va": "center", "bbox": {"boxstyle": "round,pad=0.2", "fc": "white", "ec": "none"}}
    for arc, ends in enumerate(POSITIONS[ARCS]):
        tail, head = ends if flows is None or flows[arc] >= 0 else ends[::-1]
        arrow = {"arrowstyle": "-|>", "color": "#b2182b", "lw": 1.8, "shrinkA": 13, "shrinkB": 13}
        axes.annotate("", head, tail, arrowprops=arrow)
        if flows is not None:
            axes.text(*ends.mean(axis=0), f"{abs(flows[arc]):.3f}", color="#b2182b", fontsize=9, **label)
    for node, (x, y) in enumerate(POSITIONS):
        axes.scatter(x, y, s=480, c=COLOURS[node], marker="s" if SUPPLY[node] else "o", edgecolors="white", zorder=3)
        axes.text(x, y, NAMES[node], color="white", weight="bold", ha="center", va="center")
        if node in node_notes:
            dx, dy = (0, -6.5) if SUPPLY[node] else (np.sign(x - 50) * 11, 3)
            axes.text(x + dx, y + dy, node_notes[node], fontsize=9, **label)
    axes.set(title=title, xlim=(0, 100), ylim=(0, 100), xlabel="x", ylabel="y")


def draw_map(axes, values, **style):
    return axes.imshow(values.reshape(DENSITY.shape).T, origin="lower", extent=(0, 100, 0, 100), **style)


def write_figures(folder, paper, optimum):
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure

    supplies = {node: f"supply {SUPPLY[node]:g}" for node in np.flatnonzero(SUPPLY)}
    network = Figure(figsize=(6.2, 5.2), layout="constrained")
    axes = network.subplots()
    network.colorbar(draw_map(axes, DENSITY.masses, cmap="Greys"), label="Demand of a customer")
    draw_network(axes, "Network and demand", supplies)

    cells = Figure(figsize=(10.4, 5.3), layout="constrained")
    palette = ListedColormap([COLOURS[node] for node in ENDPOINTS])
    results = {"Algorithm 1, 300 steps": paper, "Default solver": optimum}
    for axes, (name, solution) in zip(cells.subplots(1, 2), results.items(), strict=True):
        draw_map(axes, solution.assignment, cmap=palette, vmin=0, vmax=len(ENDPOINTS) - 1, alpha=0.35)
        served = {node: f"{mass:.3f}" for node, mass in zip(ENDPOINTS, solution.masses, strict=True)}
        draw_network(axes, f"{name}: cost {solution.primal_value:.4f}", supplies | served, solution.flows)

    convergence = Figure(figsize=(10.4, 3.8), layout="constrained")
    prices, slopes = convergence.subplots(1, 2)
    for node, name in enumerate(NAMES):
        prices.plot(paper.history.psi[:, node], color=COLOURS[node], label=name)
        prices.axhline(optimum.psi[node] - optimum.psi.mean(), color=COLOURS[node], ls=":", lw=1)
        slopes.plot(paper.history.supergradient[:, node], color=COLOURS[node], label=name)
    prices.set(title="Prices (dotted: the optimum)", xlabel="Iteration", ylabel=r"$\psi_i$")
    slopes.set(title="Supergradient", xlabel="Iteration", ylabel=r"$g_i$")
    slopes.axhline(0, color="black", lw=0.5)
    slopes.legend(ncols=3, frameon=False)

    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in {"network": network, "cells": cells, "convergence": convergence}.items():
        figure.savefig(folder / f"transport-{name}.png", dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    folder = parser.parse_args().folder
    problem = synthetic_problem()
    results = {
        "Algorithm 1": solve(problem, method="supergradient", step=lambda k: 1 / (1 + 0.01 * k), max_iterations=300),
        "Algorithm 1, longer": solve(problem, method="supergradient", max_iterations=3000),
        "Algorithm 1, step=30": solve(problem, method="supergradient", step=30),
        "stochastic, step=30": solve(problem, method="stochastic", step=30),
        "default": solve(problem),
    }
    optimum = results["default"]
    print(f"{'Method':22}{'Steps':>6}{'Dual value':>12}{'Primal value':>14}{'Gap':>9}  Status")
    for name, found in results.items():
        values = f"{found.dual_value:12.6f}{found.primal_value:14.6f}{found.gap:9.1e}"
        print(f"{name:22}{found.iterations:6}{values}  {found.status}")
    write_figures(folder, results["Algorithm 1"], optimum)


if __name__ == "__main__":
    main()
