"""Teams of agents on the workers of a Dask cluster.

Each phase of each team is a task bound to the team's worker, so customers never move. Messages travel from worker
to worker as the dependencies of these tasks.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from reconfig.support.cluster import refusal_of_workers
from reconfig.support.optional import require
from reconfig.transport.agents.agent import Message
from reconfig.transport.agents.team import Phase, Team
from reconfig.transport.errors import WorkerError

T = TypeVar("T")
_State = tuple[Team, dict[int, list[Message]]]
"""A team, and the messages that it last sent to the others."""
_SECONDS_BETWEEN_CHECKS = 0.5


class Workers:
    def __init__(self, client: Any, timeout: float) -> None:
        self.client, self.timeout, self.turn = client, timeout, 0
        self.states: list[Any] = []
        self.names = self._alive()
        if not self.names:
            raise WorkerError("The Dask cluster has no workers.")

    def place(self, teams: Sequence[Team]) -> None:
        with _reported():
            for team in teams:
                (sent,) = self.client.scatter([team], workers=self.names[team.number], hash=False, timeout=5)
                self.states.append(self._submit(team.number, _arrive, sent))

    def run(self, phases: Sequence[Phase]) -> None:
        teams = range(len(self.states))
        with _reported():
            for phase in phases:
                mail = [[self._submit(a, _mail, self.states[a], b) for a in teams if a != b] for b in teams]
                self.states = [self._submit(b, _act, self.states[b], self.turn, phase, *mail[b]) for b in teams]
                self.turn += 1

    def ask(self, question: Callable[[Team], T]) -> list[T]:
        with _reported():
            answers = [self._submit(team, _answer, state, question) for team, state in enumerate(self.states)]
        started = checked = time.monotonic()
        while not all(answer.done() for answer in answers):
            time.sleep(0.002)
            if time.monotonic() > started + self.timeout:
                raise WorkerError(f"The workers did not answer in {self.timeout:g} s. Check them, or raise timeout.")
            # Tasks bound to a lost worker would wait for it for ever.
            if time.monotonic() > checked + _SECONDS_BETWEEN_CHECKS:
                checked = time.monotonic()
                if lost := set(self.names[: len(self.states)]) - set(self._alive()):
                    raise WorkerError(f"The worker at {min(lost)} was lost, and its agents with it. Run again.")
        for answer in answers:
            if answer.status == "error" and not isinstance(answer.exception(), _distributed().KilledWorker):
                raise answer.exception()
        with _reported():
            return [answer.result(timeout=self.timeout) for answer in answers]

    def _submit(self, team: int, function: Callable[..., object], *arguments: object) -> Any:
        return self.client.submit(function, *arguments, workers=[self.names[team]], pure=False)

    def _alive(self) -> list[str]:
        with _reported():
            return sorted(self.client.nthreads())


@contextmanager
def workers_of(scheduler: Any, timeout: float) -> Iterator[Workers]:
    """The workers of a client, which stays open, or of a cluster or scheduler address."""
    distributed = _distributed()
    with ExitStack() as stack:
        if not isinstance(scheduler, distributed.Client):
            with _reported():
                client = distributed.Client(scheduler, timeout=min(timeout, 30), set_as_default=False)
            scheduler = stack.enter_context(client)
        with _reported():
            refusal = refusal_of_workers(scheduler)
        if refusal:
            raise WorkerError(refusal)
        workers = Workers(scheduler, timeout)
        try:
            yield workers
        finally:
            workers.states.clear()


def _distributed() -> Any:
    return require("distributed", "dask", "Running the agents on Dask")


@contextmanager
def _reported() -> Iterator[None]:
    """Turn Dask's ways of saying that a process is gone into one error."""
    distributed = _distributed()
    try:
        yield
    except (OSError, CancelledError, distributed.KilledWorker, distributed.client.ClosedClientError) as error:
        raise WorkerError(f"A Dask worker or the scheduler was lost, or cannot be reached: {error}") from error


def _arrive(team: Team) -> _State:
    return team, {}


def _mail(state: _State, recipient: int) -> list[Message]:
    return state[1].get(recipient, [])


def _act(state: _State, turn: int, phase: Phase, *received: list[Message]) -> _State:
    return state[0], state[0].act(turn, phase, *received)


def _answer(state: _State, question: Callable[[Team], T]) -> T:
    return question(state[0])
