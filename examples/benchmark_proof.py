"""The gap and the CPU time of the proof, as a Markdown table, on one thread and with limits ignored.

    python examples/benchmark_proof.py [GRID ...] [--scip SECONDS]

With --scip, SCIP (pip install pyscipopt) proves the same 0.01 % on each grid of loads and lines alone. It solves the
usual mixed-integer cone program, with voltages of at least 0.9 p.u., and is told the best loss as the proof is.
"""

import argparse
import resource
import warnings
from pathlib import Path
from time import process_time

import networkx as nx
import numpy as np

import reconfig
from reconfig.options import Options
from reconfig.pipeline.confirm import confirm
from reconfig.pipeline.proving import certify
from reconfig.pipeline.stages import load
from reconfig.records import OPTIMAL_GAP
from reconfig.search.choice import search

LEAST_V = 0.9**2


def proved(net):
    """The grid in arrays, its least loss found, the certificate, and the CPU seconds that this last step took."""
    options = Options(ignore_limits=True, threads=1, prove=True)
    shortlist = search(load(net, options).engine(options))
    confirmed, start = confirm(shortlist), process_time()
    confirmed = certify(shortlist, confirmed)
    return shortlist.engine.arrays.grid, confirmed.plan.loss_kw, confirmed.certificate, process_time() - start


def is_plain(grid):
    shunts = grid.edges["y_from_pu"].any() or grid.nodes["shunt_pu"].any()
    demand_pu, ideal = grid.steps.demand_pu, (grid.set_vm_pu[grid.slack] == 1).all()
    return ideal and not shunts and min(demand_pu.real.min(), demand_pu.imag.min()) >= 0


def by_scip(grid, loss_kw, seconds):
    """SCIP's gap and CPU seconds. Each direction of a line has a binary variable and a cone in perspective form."""
    import pyscipopt

    model, size = pyscipopt.Model(), len(grid.nodes)
    base_mw = grid.steps.demand_pu.real.sum() / 10  # Flows near one suit the solver's tolerances.
    demand, z = grid.steps.demand_pu[:, 0] / base_mw, grid.edges["z_pu"] * base_mw
    most_p, most_q = 1.15 * demand.real.sum(), 1.3 * demand.imag.sum() + 0.1 * demand.real.sum()
    ends = np.where(grid.slack, -1, np.arange(size))[np.column_stack(grid.ends)].tolist()
    graph = nx.MultiGraph(ends)
    bridges, depth = set(map(frozenset, nx.bridges(graph))), nx.shortest_path_length(graph, -1)
    v = {node: 1.0 if node < 0 else model.addVar(lb=LEAST_V, ub=1) for node in graph}
    fed, p_in, q_in, v_in = (dict.fromkeys(graph, 0) for _ in range(4))
    loss = 0
    for pair, r, x in zip(ends, z.real, z.imag, strict=True):
        bridge, in_use = frozenset(pair) in bridges, 0
        for tail, head in (pair, pair[::-1]):
            if head < 0 or (bridge and depth[tail] > depth[head]):
                continue
            on, p, q, current, sending = model.addVar(vtype="B", lb=int(bridge)), *(model.addVar() for _ in range(4))
            for variable, least, most in (
                (p, demand[head].real, most_p),
                (q, demand[head].imag, most_q),
                (current, 0, (most_p**2 + most_q**2) / LEAST_V),
                (sending, LEAST_V, 1),
            ):
                model.addCons(variable >= least * on)
                model.addCons(variable <= most * on)
            model.addCons(v[tail] - sending >= LEAST_V * (1 - on))
            model.addCons(v[tail] - sending <= 1 - on)
            model.addCons(p * p + q * q <= current * sending)
            fed[head], in_use, loss = fed[head] + on, in_use + on, loss + 1e3 * base_mw * r * current
            p_in[head], p_in[tail] = p_in[head] + p - r * current, p_in[tail] - p
            q_in[head], q_in[tail] = q_in[head] + q - x * current, q_in[tail] - q
            v_in[head] = v_in[head] + sending - 2 * (r * p + x * q) + (r * r + x * x) * current
        if max(pair) >= 0:
            model.addCons(in_use <= 1)
    for node in np.flatnonzero(~grid.slack).tolist():
        for sums, wanted in ((fed, 1), (p_in, demand[node].real), (q_in, demand[node].imag), (v_in, v[node])):
            model.addCons(sums[node] == wanted)

    model.hideOutput()
    model.setObjective(loss)
    model.setObjlimit(loss_kw * (1 + OPTIMAL_GAP / 5))
    limits = {"limits/time": seconds, "limits/gap": OPTIMAL_GAP, "limits/dual": loss_kw * (1 - OPTIMAL_GAP)}
    model.setParams({**limits, "timing/clocktype": 1, "propagating/obbt/freq": -1, "nlp/disable": True})
    start = process_time()
    model.optimize()
    return max(1 - model.getDualbound() / loss_kw, 0.0), process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("grids", nargs="*", default=["pandapower:case33bw", "pandapower:mv_oberrhein"])
    parser.add_argument("--scip", type=float, metavar="SECONDS", help="the most CPU time for SCIP on each grid")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    proved(reconfig.read_grid("pandapower:case33bw"))  # Compiles the kernels.
    print("| Grid | Loss, kW | Bound, kW | Gap, % | CPU, s | Peak so far, MB | SCIP's gap, % | SCIP's CPU, s |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name in arguments.grids:
        grid, loss_kw, certificate, seconds = proved(reconfig.read_grid(name))
        if certificate.gap is None:
            print(f"| {Path(name).stem} | {loss_kw:.3f} | {certificate.obstacle} | | | | | |")
            continue
        row = f"| {Path(name).stem} | {loss_kw:.3f} | {certificate.lower_bound_kw:.3f} | {100 * certificate.gap:.4f} "
        row += f"| {seconds:.2f} | {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} "
        gap, scip_s = by_scip(grid, loss_kw, arguments.scip) if arguments.scip and is_plain(grid) else (None, None)
        print(row + ("| | |" if gap is None else f"| {100 * gap:.4f} | {scip_s:.1f} |"), flush=True)


if __name__ == "__main__":
    main()
