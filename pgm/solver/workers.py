"""Mapping the solver's tasks over this process, local worker processes or a Dask cluster."""

import pickle
import threading
import time
import uuid
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from itertools import pairwise
from typing import Any, TypeVar

from pgm.solver.control import Control
from pgm.solver.executors import Pool, WorkerDied, cluster_pool, core_count, local_pool
from pgm.solver.objectives.objective import Objective
from pgm.solver.options import SolverOptions
from pgm.solver.subproblem.dispatcher import Dispatcher
from pgm.solver.subproblem.system import System

MOST_BATCHES_A_WORKER = 8
# The weight of the latest task in the estimate of how long such a task takes.
RECENCY = 0.3


@dataclass
class Workspace:
    """All that a task has to work with. Each process keeps one for the length of a solve, and no longer."""

    system: System
    objective: Objective
    control: Control
    """A task does not raise when this halts. It returns what it has, which is still true."""
    scratch: dict[object, Any] = field(default_factory=dict)
    """For what tasks want to keep between calls, such as warm LPs."""

    @property
    def options(self) -> SolverOptions:
        return self.control.options

    @cached_property
    def dispatcher(self) -> Dispatcher:
        return Dispatcher(self.system, self.options.dispatch)


Item = TypeVar("Item")
Answer = TypeVar("Answer")
Task = Callable[[Workspace, Item], Answer]


@dataclass
class _Assignment:
    """The workspace that the workers are on, and what is known of its tasks."""

    workspace: Workspace
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    pace: dict[object, float] = field(default_factory=dict)
    """The seconds that each task takes on one item."""

    @cached_property
    def packed(self) -> bytes:
        return pickle.dumps((self.workspace.system, self.workspace.objective, self.workspace.options))


class Workers(ExitStack):
    """Small studies finish before local processes would pay, and so never start any."""

    def __init__(
        self, system: System, objective: Objective, control: Control, count: int | None = None, client: Any = None
    ) -> None:
        super().__init__()
        self._control, self._options, self._client = control, control.options.workers, client
        self._assignment = _Assignment(Workspace(system, objective, control))
        self.count = count or core_count()
        self.notes: list[str] = []
        self._pool: Pool | None = None
        self._starting: list[Future[None]] = []
        self._worked, is_small = 0.0, system.branches.buses < self._options.few_buses
        self._worth_starting = self._options.worth_starting * (self._options.small_factor if is_small else 1)

    @property
    def here(self) -> Workspace:
        """This process's own workspace."""
        return self._assignment.workspace

    @contextmanager
    def working_on(self, system: System, objective: Objective) -> Iterator[None]:
        """Lend the same processes to another system."""
        own, self._assignment = self._assignment, _Assignment(Workspace(system, objective, self._control))
        try:
            yield
        finally:
            self._assignment = own

    def map(self, task: Task[Item, Answer], items: Sequence[Item], slow: bool = False) -> Iterator[tuple[Item, Answer]]:
        """Yields in any order, and raises Halt when the solve must stop. `slow` items are worth a worker each."""
        self._control.check()
        pace, waiting = self._assignment.pace, OrderedDict(enumerate(items))
        if slow:
            pace[task] = self._worth_starting
        while waiting:
            self._control.check()
            try:
                if pool := self._pool_for(pace.get(task, 0.0) * len(waiting), len(waiting)):
                    yield from self._send(pool, task, waiting)
                    return
            except WorkerDied as error:
                self._carry_on_alone(error)
                continue
            item, began = waiting.popitem(last=False)[1], time.monotonic()
            answer = task(self.here, item)
            seconds = time.monotonic() - began
            self._worked += seconds * (len(items) > 1)
            pace[task] = (1 - RECENCY) * pace.get(task, seconds) + RECENCY * seconds
            yield item, answer

    def answers(self, task: Task[Item, Answer], items: Sequence[Item], slow: bool = False) -> list[Answer]:
        """As `map`, but all at once and in the order of the items."""
        found = {id(item): answer for item, answer in self.map(task, items, slow)}
        return [found[id(item)] for item in items]

    def in_threads(self, work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """For compiled work on state that is too large to send. It stays in this process, and raises as `map` does."""

        def unless_halted(item: Item) -> Answer:
            self._control.check()
            return work(item)

        return list((map if self.threads == 1 else self._threads.map)(unless_halted, items))

    @cached_property
    def threads(self) -> int:
        return min(self.count, core_count())

    @cached_property
    def _threads(self) -> ThreadPoolExecutor:
        return self.enter_context(ThreadPoolExecutor(self.threads))

    def _pool_for(self, seconds: float, items: int) -> Pool | None:
        """The pool, if this much work is worth sending to it."""
        if self._client is not None:
            self._pool = self._pool or self.enter_context(cluster_pool(self._client, self._options.cluster_patience))
            self.count = self._pool.size
            return self._pool
        if self.count == 1 or items == 1 or self._worked + seconds < self._worth_starting:
            return None
        if self._pool is None:
            self._pool = self.enter_context(local_pool(self.count, addressed=True))
            self._starting = [self._pool.submit(_warm_up, worker=worker) for worker in range(self.count)]
            wait(self._starting, self._options.startup_wait)
        ready = all(future.done() for future in self._starting)
        return self._pool if ready and seconds >= self._options.worth_sending else None

    def _carry_on_alone(self, error: WorkerDied) -> None:
        self.notes.append(f"{error}, so the solve went on in one process.")
        self._client, self.count = None, 1

    def _send(self, pool: Pool, task: Task[Item, Answer], waiting: dict[int, Item]) -> Iterator[tuple[Item, Answer]]:
        """Each item leaves `waiting` as it is answered.

        A worker has the same stretch of the items each time, whose LPs it has warm. It helps another once that is done.
        """
        assignment, control, count = self._assignment, self._control, len(waiting)
        batches = self._batches(list(waiting), assignment.pace.get(task, 0.0) * count)
        edges = [worker * len(batches) // self.count for worker in range(self.count + 1)]
        queues = [deque(batches[first:last]) for first, last in pairwise(edges)]
        running: dict[Future[list[Answer] | None], tuple[int, list[int]]] = {}

        def submit(worker: int, batch: list[int], packed: bytes | None = None) -> None:
            arguments = assignment.key, packed, task, [waiting[number] for number in batch], control.remaining
            running[pool.submit(_run_batch, *arguments, worker=worker)] = worker, batch

        def submit_next(worker: int) -> None:
            if any(queues):
                submit(worker, queues[worker].popleft() if queues[worker] else max(queues, key=len).pop())

        began = time.monotonic()
        try:
            for worker in sorted(range(self.count), key=lambda worker: not queues[worker]):
                submit_next(worker)
            while running:
                control.check()
                for future in pool.finished(running):
                    worker, batch = running.pop(future)
                    if (answers := pool.result(future)) is None:
                        submit(worker, batch, assignment.packed)
                    else:
                        submit_next(worker)
                        yield from ((waiting.pop(at), answer) for at, answer in zip(batch, answers, strict=False))
            control.check()
            assignment.pace[task] = (time.monotonic() - began) * self.count / count
        finally:
            pool.abandon(running)

    def _batches(self, items: list[int], seconds: float) -> list[list[int]]:
        """Neighbours share a topology, so they stay together. More batches than workers even out the load."""
        balanced = min(int(seconds / self._options.batch), MOST_BATCHES_A_WORKER * self.count)
        count = min(len(items), max(self.count, balanced, int(seconds)))
        return [items[i * len(items) // count : (i + 1) * len(items) // count] for i in range(count)]


_local = threading.local()


def _warm_up() -> None:
    """Has a new worker do its imports while the solve carries on."""
    import_module("pgm.solver.cuts.hull")


def _run_batch(
    key: str, packed: bytes | None, task: Task[Item, Answer], items: Sequence[Item], seconds: float
) -> list[Answer] | None:
    """Runs on a worker, which keeps its workspace between batches. None asks for that to be sent."""
    if getattr(_local, "key", None) != key:
        if packed is None:
            return None
        system, objective, options = pickle.loads(packed)
        _local.key, _local.workspace = key, Workspace(system, objective, Control(options=options))
    workspace, answers = _local.workspace, []
    workspace.control = workspace.control.aside(seconds)
    for item in items:
        answers.append(task(workspace, item))
        if workspace.control.halted:
            break
    return answers
