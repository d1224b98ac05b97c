"""The agents against the central iteration, in this process and on Dask workers on the loopback interface."""

import os
import socket
import time
from functools import partial

import numpy as np
import pytest
from distributed import Client

from reconfig.errors import InputError
from reconfig.transport import Convex, Problem, Shards, WorkerError, run_agents, solve
from tests.clusters import local_cluster
from tests.transport.instances import KINDS, instance


def assert_same_iterates(solution, central):
    assert (solution.status, solution.iterations) == (central.status, central.iterations)
    for name in ("psi", "supergradient", "dual_value"):
        np.testing.assert_allclose(getattr(solution.history, name), getattr(central.history, name), rtol=0, atol=1e-10)
    np.testing.assert_allclose(solution.flows, central.flows, atol=1e-9)
    assert solution.primal_value == pytest.approx(central.primal_value)


def assert_only_stated_messages(run, case):
    arcs = {(a, b) for a, b in case.arcs.tolist() if a != b}
    reach = np.isfinite(case.matrix[case.demand > 0])
    rivals = {(case.endpoints[i], case.endpoints[j]) for i, j in np.argwhere(reach.T @ reach) if i != j}
    allowed = {"flow": arcs, "price": arcs | {(b, a) for a, b in arcs} | rivals, "mass": rivals, "greeting": rivals}
    assert {kind for _, _, kind in run.messages} == set(allowed)
    for sender, recipient, kind in run.messages:
        assert (sender, recipient) in allowed[kind]
    assert len(allowed["price"]) < len(case.supply) * (len(case.supply) - 1) / 2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("extended", [False, True])
def test_agents_reproduce_the_central_iterates(kind, extended):
    case = instance(1, kind, nodes=12, tight=True, flexible=extended, capacity=extended)
    # Steps of 1 are unstable for these arc costs, and would magnify the rounding of sums taken in another order.
    run = run_agents(case.problem(), step=0.25, max_iterations=100)
    central = solve(case.problem(), method="supergradient", step=0.25, max_iterations=100)
    assert_same_iterates(run.solution, central)
    assert_only_stated_messages(run, case)
    np.testing.assert_array_equal(run.solution.assignment, central.assignment)
    assert sum(run.customers) == np.count_nonzero(case.demand)


@pytest.mark.parametrize("seed", range(4))
def test_all_agents_stop_where_the_central_rule_does(seed):
    problem, options = instance(seed, "sparse", nodes=10).problem(), {"threshold": 8e-3, "step": 0.5}
    central = solve(problem, method="supergradient", **options)
    assert central.status == "settled"
    assert_same_iterates(run_agents(problem, **options).solution, central)


@pytest.mark.parametrize("limit", [0, 1, 10])
def test_convex_costs_shared_nodes_and_short_runs(limit):
    case = instance(0, capacity=True)
    quartic = Convex(lambda p, d: d * (p**4 + p**2), lambda p, d: d * (4 * p**3 + 2 * p), parameters=[case.arc_cost])
    problem = case.problem(arc_cost=quartic, endpoints=[1, 1, 2, 5])
    central = solve(problem, method="supergradient", max_iterations=limit)
    assert_same_iterates(run_agents(problem, max_iterations=limit).solution, central)


def test_endpoints_without_common_customers_do_not_talk():
    inf = np.inf
    cost = [[1, 2, inf], [2, 1, inf], [inf, inf, 1]]
    star = {"supply": [3, 0, 0, 0], "arcs": [(0, 1), (0, 2), (0, 3)], "arc_cost": 1, "endpoints": [1, 2, 3]}
    run = run_agents(Problem(**star, demand=[1, 1, 1], cost=cost), max_iterations=5)
    assert {frozenset(key[:2]) for key in run.messages} == set(map(frozenset, [(0, 1), (0, 2), (0, 3), (1, 2)]))


def sharded(case, on_load=int, total=None):
    """Each endpoint loads every fourth customer, and calls `on_load` first."""

    def load(demand, matrix):
        on_load()
        return demand, matrix

    loaders = [partial(load, case.demand[k::4], case.matrix[k::4]) for k in range(4)]
    return case.problem(demand=Shards(loaders, total=total or case.demand.sum()), cost=None)


def test_shards_are_checked_once_loaded():
    case = instance(0, flexible=True)
    with pytest.raises(InputError, match="shards hold a demand of"):
        run_agents(sharded(case, total=9))
    with pytest.raises(InputError, match="does not reach all the customers"):
        run_agents(sharded(instance(0, "sparse")))


def test_two_worker_processes_reproduce_the_central_iterates(cluster):
    case = instance(1, "geodesic", nodes=12, tight=True, flexible=True, capacity=True)
    options = {"max_iterations": 60, "threshold": 1e-2, "step": lambda k: 1 / (1 + k / 10)}
    run = run_agents(case.problem(), scheduler=cluster.scheduler_address, **options)
    assert_same_iterates(run.solution, solve(case.problem(), method="supergradient", **options))
    assert_only_stated_messages(run, case)
    assert run.solution.status == "settled" and len(set(run.workers)) == 2


def test_no_process_loads_all_shards(cluster, tmp_path):
    case = instance(2)

    def sign():
        with (tmp_path / str(os.getpid())).open("a") as file:
            file.write("x")

    with Client(cluster, set_as_default=False) as client:
        run = run_agents(sharded(case, sign), scheduler=client, max_iterations=10)
        assert client.status == "running"
    assert_same_iterates(run.solution, solve(case.problem(), method="supergradient", max_iterations=10))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["xx", "xx"]
    assert not (tmp_path / str(os.getpid())).exists()


def test_an_error_on_a_worker_reaches_the_caller(cluster, tmp_path):
    with pytest.raises(FileNotFoundError):
        run_agents(sharded(instance(0), (tmp_path / "absent").read_text), scheduler=cluster)


def test_a_slow_worker_is_an_error(cluster):
    with Client(cluster, set_as_default=False) as client, pytest.raises(WorkerError, match="did not answer"):
        run_agents(sharded(instance(0), lambda: time.sleep(0.7)), scheduler=client, timeout=0.2)


@pytest.mark.slow
def test_a_lost_worker_is_an_error(tmp_path):
    def step(iteration):
        if iteration == 15 and not (tmp_path / "ended").exists():
            (tmp_path / "ended").touch()
            os._exit(1)
        return 0.1

    with local_cluster(2) as doomed, pytest.raises(WorkerError, match="lost"):
        run_agents(instance(0).problem(), scheduler=doomed, step=step)


def test_a_scheduler_that_does_not_answer_is_an_error():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(WorkerError, match="cannot be reached"):
            run_agents(instance(0).problem(), scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}", timeout=0.3)
