"""The main job: network, arrays, cells and trees, refinement, load-flow check, result."""

import copy
import logging
import warnings
from dataclasses import fields, replace
from time import perf_counter
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from reconfig._threads import threads
from reconfig.adapter.job import Job, job_of
from reconfig.adapter.loadflow import run_load_flow
from reconfig.adapter.validate import cautions, working_copy
from reconfig.adapter.verify import verify
from reconfig.errors import ConvergenceError, InputError, ReconfigWarning
from reconfig.grid.model import CLOSED, reached
from reconfig.options import Options
from reconfig.outcome import Outcome
from reconfig.radial.optimise import Answer, nearest_radial, optimise
from reconfig.radial.restore import restore
from reconfig.radial.searcher import violation
from reconfig.result import Result

logger = logging.getLogger("reconfig")


def reconfigure(net: pandapowerNet, **options: Any) -> Result:
    """Find the radial switch state of `net` with the least loss within its limits. `net` is not changed.

    Options, all by keyword:
        method: "refined", or "paper" to stop at the shortest-path trees in the transport cells.
        effort, seed: "fast", "normal" or "thorough"; one seed gives one answer on any number of `threads`.
        switchable: "all" to operate lines without a switch too, or the only elements to operate.
        lock, outage: elements that stay as found, and that have failed: ``{"line": [6, "Main St"]}``.
        vmin, vmax, max_loading, ignore_limits: replace the network's limits (per unit, percent), or drop them.
        max_operations, operation_cost_kw: the most cells to change, and the saving that each must bring.
        profiles, hours, price_per_mwh: ``{("load", "p_mw"): frame}`` with a row per step, and each step's hours.
        transmission_kv: the voltage from which a bus is transmission.

    Raises `InputError` for bad data or options, and `ConvergenceError` if no state found has a load flow.
    """
    if unknown := set(options) - {field.name for field in fields(Options)}:
        raise InputError(f"There is no option {min(unknown)!r}; see help(reconfig.reconfigure).")
    settings, started = Options(**options), perf_counter()
    logger.info("Reading the network")
    before = working_copy(net)
    run_load_flow(before)
    job = job_of(before, settings)
    notes = cautions(before)
    if job.approximated:
        notes.append(f"The search approximates {', '.join(job.approximated)}; the check solves them exactly.")
    for note in notes:
        warnings.warn(note, ReconfigWarning, stacklevel=2)
    read = perf_counter()
    answer = _search(job, settings)
    searched = perf_counter()
    logger.info("Checking with pandapower")
    result = _check(before, job, answer, settings).result(notes)
    seconds = {"read": read - started, "optimise": searched - read, "verify": perf_counter() - searched}
    return replace(result, seconds=seconds)


def _search(job: Job, options: Options) -> Answer:
    grid, topology = job.grid, job.topology
    closed = grid.found == CLOSED
    cut_off = ~reached(len(grid.nodes), topology.first[closed], topology.second[closed], grid.slack)
    restoring = bool(options.outage) and cut_off.any() and options.method == "refined"
    needed = spare = 0
    if options.max_operations is not None:
        spare = options.max_operations - len(job.isolation)
        needed = int(grid.operations[np.arange(len(closed)), nearest_radial(grid, topology)].sum())
        if (short := (topology.loops(grid.found) if restoring else needed) - spare) > 0:
            raise InputError(
                f"max_operations is {options.max_operations}, but isolating faults and making the grid radial and "
                f"supplied takes {options.max_operations + short}; raise it."
            )
        options = replace(options, max_operations=spare)
    with threads(options.threads) as pool:
        full = optimise(grid, topology, options, pool) if needed <= spare else None
        if full and not (restoring and violation(full.state) > 0):
            return full
        load_mw = np.bincount(job.adapted.node_of_bus + 1, job.adapted.consumption_mw, len(grid.nodes) + 1)[1:].astype(
            float
        )
        return restore(grid, topology, cut_off, load_mw, full.state.mode if full else None, options, pool)


def _check(before: pandapowerNet, job: Job, answer: Answer, options: Options) -> Outcome:
    """Solve the answer with pandapower, and keep a radial input if that turns out better."""
    found, mode, after = job.grid.found, answer.state.mode[: len(job.grid.edges)], job.net
    job.adapted.operate(after, mode)
    old = new = verify(before, job)
    if options.outage or (mode != found).any():
        run_load_flow(after)
        new = verify(after, job)
        candidate = options.method == "refined" and not options.outage and not job.topology.loops(found)
        complete = old and not old.dark[job.adapted.node_of_bus >= 0].any()
        if candidate and old and complete and (new is None or old.rank <= new.rank):
            after, mode, new = copy.deepcopy(before), found, old
    if new is None:
        raise ConvergenceError("No switch state found has a convergent load flow; check the loads and their units.")
    return Outcome(job, options, answer, mode, before, after, old, new)
