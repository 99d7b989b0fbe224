"""Local worker processes and Dask clusters, behind one interface that tells when they are lost."""

import os
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

from pgm.errors import InputError

Answer = TypeVar("Answer")
# Seconds between two looks at the clock, and between two questions to a scheduler.
POLL, POLL_SCHEDULER = 0.1, 2.0


class WorkerDied(Exception):
    """A task was lost with its worker, which may have run out of memory."""


class ClusterLost(WorkerDied):
    """No more work can be done on the cluster."""


def core_count() -> int:
    from loky import cpu_count

    return int(cpu_count())


class Pool:
    """Local processes. After one has died, the pool is of no more use."""

    def __init__(self, executors: list[Executor], size: int) -> None:
        self._executors, self.size = executors, size

    def submit(self, task: Callable[..., Answer], *arguments: Any, worker: int = 0) -> Future[Answer]:
        """`worker` counts only where each has an executor of its own."""
        with self._watched():
            return self._executors[worker % len(self._executors)].submit(task, *arguments)

    def finished(self, futures: Collection[Future[Answer]]) -> set[Future[Answer]]:
        """Those that are done, after a short wait for the first."""
        return wait(futures, POLL, FIRST_COMPLETED).done

    def result(self, future: Future[Answer]) -> Answer:
        with self._watched():
            return future.result()

    def abandon(self, futures: Collection[Future[Any]]) -> None:
        """Local tasks are left to end with their pool. loky cannot shut down quietly over a cancelled one."""

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except BrokenExecutor as error:
            raise WorkerDied("A worker died, perhaps for want of memory") from error


class Cluster(Pool):
    """A Dask cluster, which moves a task elsewhere by itself when one worker dies."""

    def __init__(self, client: Any, patience: float) -> None:
        self._client, self._patience = client, patience
        with self._watched():
            threads = sum(client.nthreads().values())
        super().__init__([client.get_executor(pure=False)], max(threads, 2))
        self._asked = time.monotonic()
        # A cluster that has had no worker yet may still be waiting for its first.
        self._last_worker = self._asked if threads else float("inf")

    def finished(self, futures: Collection[Future[Answer]]) -> set[Future[Answer]]:
        # A future that Dask has cancelled never wakes `wait`.
        if done := super().finished(futures) | {future for future in futures if future.cancelled()}:
            return done
        if self._client.status != "running":
            raise ClusterLost("The cluster was lost, as its client has closed")
        if (now := time.monotonic()) > self._asked + POLL_SCHEDULER:
            with self._watched():
                self._asked, self._last_worker = now, now if self._client.nthreads() else self._last_worker
            if now > self._last_worker + self._patience:
                raise ClusterLost("The cluster was lost, as it has no workers left")
        return set()

    def abandon(self, futures: Collection[Future[Any]]) -> None:
        for future in futures:
            future.cancel()

    @contextmanager
    def _watched(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker as error:
            raise WorkerDied("A worker died, perhaps for want of memory") from error
        except Exception as error:
            # Dask tells of a closed connection by errors of many kinds.
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise ClusterLost("The cluster was lost, as the connection to it has closed") from error
            raise


@contextmanager
def local_pool(size: int, addressed: bool = False) -> Iterator[Pool]:
    """If `addressed`, each task goes to the worker that it names, and otherwise to whichever is free."""
    # Unlike multiprocessing, loky does not run the user's script again in each worker.
    from loky import ProcessPoolExecutor

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    # loky would take a worker's warm LPs for a memory leak, and replace the worker.
    env = one_thread | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
    with ExitStack() as stack:
        executors = []
        for processes in [1] * size if addressed else [size]:
            executors.append(ProcessPoolExecutor(processes, initializer=_serve, initargs=(os.getpid(),), env=env))
            stack.callback(_shut_down, executors[-1])
        yield Pool(executors, size)


@contextmanager
def cluster_pool(client: Any, patience: float) -> Iterator[Pool]:
    """A client that the caller made stays open. One that is made here from an address is closed."""
    with ExitStack() as stack:
        if isinstance(client, str):
            client = _connect(client)
            stack.callback(_close, client)
        yield Cluster(client, patience)


def _shut_down(executor: Any) -> None:
    """loky frees its semaphores on a thread that it does not wait for, and warns of a leak if Python exits first."""
    queue = getattr(executor, "_call_queue", None)
    executor.shutdown(kill_workers=True)
    feeder = getattr(queue, "_thread", None)
    del queue
    if feeder is not None:
        feeder.join(POLL)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler: Dask is not installed. Install pgm-scheduler with its [dask] extra.") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach {address!r} ({error})") from None


def _close(client: Any) -> None:
    with suppress(OSError):  # A scheduler that has gone must not cost the result.
        client.close()


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
