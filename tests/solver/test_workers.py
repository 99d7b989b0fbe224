import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from loky.backend.queues import Queue

import pgm
from pgm.solver import executors
from pgm.solver.executors import Pool
from tests.brute_force.draw import draw
from tests.brute_force.optimum import BruteForce
from tests.properties.agreement import check_solve, same_cost, study_of
from tests.solver.setting import EVERY_STEP, options

FEATURES = ("deviations", "line_outages", "microgrids")


# All work is sent away, as a large study's would be.
EAGER = {"worth_starting": 0.0, "worth_sending": 0.0, "startup_wait": 300.0}


@pytest.fixture
def sent(monkeypatch):
    """The task of each batch that leaves this process."""
    tasks, submit = [], Pool.submit

    def noted(self, function, *arguments, **to):
        tasks.extend(arguments[2:3])
        return submit(self, function, *arguments, **to)

    monkeypatch.setattr(Pool, "submit", noted)
    return tasks


def local_workers():
    return [child for child in psutil.Process().children() if "LokyProcess" in " ".join(child.cmdline())]


def test_local_workers_give_the_optimum_and_do_not_stay(sent):
    check_solve(draw(1, *FEATURES), workers=2, solver=options(workers=EAGER))
    assert sent
    assert not local_workers()


@pytest.mark.slow
def test_the_steps_for_many_jobs_run_on_workers_too(sent):
    steps = {"tighten", "lift", "anneal"}
    # Other cuts may close the gap first, so this goes on until a study has needed each step.
    for seed in range(8):
        if not steps <= {task.__name__ for task in sent}:
            case = draw(seed, "many_jobs", "blackouts")
            check_solve(case, workers=2, solver=options(workers=EAGER, strategy=EVERY_STEP))
    assert steps <= {task.__name__ for task in sent}


def test_a_local_worker_that_is_killed_costs_only_time(sent):
    killed = []

    def kill_one(row):
        if len(sent) > 6 and not killed:
            killed.append(local_workers()[0])
            killed[0].kill()

    case = draw(1, *FEATURES)
    result = pgm.solve(study_of(case), workers=2, solver=options(workers=EAGER), progress=kill_one)
    assert (result.status, result.total_cost) == ("optimal", same_cost(BruteForce(case).optimum, 1e-4))
    assert "A worker died" in result.notes[-1]


def test_a_dask_cluster_gives_the_optimum_even_when_a_worker_is_lost():
    distributed = pytest.importorskip("distributed")
    case = draw(1, *FEATURES)
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        check_solve(case, client=cluster.scheduler_address)
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 10

        victim = psutil.Process(next(iter(cluster.workers.values())).pid)
        assassin = threading.Timer(0.02, victim.kill)

        def progress(row):
            if row.number == 3:
                assassin.start()

        result = pgm.solve(study_of(case), client=client, progress=progress)
        assassin.join()
    assert not victim.is_running()
    assert result.status == "optimal"
    assert result.total_cost == same_cost(BruteForce(case).optimum, 1e-4)


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **settings) as own,
        distributed.Client(own, set_as_default=False, timeout=3) as client,
    ):
        yield own, client


@pytest.mark.parametrize("mishap", ["closes", "loses its workers"])
def test_a_lost_cluster_costs_only_time(cluster, mishap):
    (own, client), case = cluster, draw(1, *FEATURES)

    def progress(row):
        if row.number == 3:
            own.close() if mishap == "closes" else own.scale(0)

    tuned = options(workers={"cluster_patience": 0.0})
    result = pgm.solve(study_of(case), client=client, progress=progress, solver=tuned)
    assert (result.status, result.total_cost) == ("optimal", same_cost(BruteForce(case).optimum, 1e-4))
    assert result.notes[-1].startswith("The cluster was lost")


@pytest.mark.slow
def test_a_sweep_keeps_its_points_when_the_cluster_is_lost(cluster):
    (own, client), study, grid = cluster, study_of(draw(1, *FEATURES)), {"uncertainty.budget": [0, 1, 2]}
    with pytest.warns(pgm.StudyWarning, match="The cluster was lost"):
        found = pgm.sweep(study, grid, client=client, workers=1, progress=lambda point: own.close())
    assert found["total_cost"].values == pytest.approx(pgm.sweep(study, grid, workers=1)["total_cost"].values, rel=2e-4)


@pytest.mark.slow
def test_a_run_that_is_stopped_among_its_workers_prints_nothing():
    """It runs in a process of its own, because loky complains from its threads and as Python exits."""
    script = """
import pgm, threading
from tests.solver.test_workers import *
stop, submit = threading.Event(), Pool.submit
def stop_soon(self, function, *arguments, sent=[], **to):
    sent.append(function)
    len(sent) > 4 and stop.set()
    return submit(self, function, *arguments, **to)
Pool.submit = stop_soon
print(pgm.solve(study_of(draw(1, *FEATURES)), workers=2, solver=options(workers=EAGER), stop=stop).status)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert (run.stdout, run.stderr) == ("interrupted\n", "")


def test_a_pool_has_freed_its_semaphores_when_it_ends(monkeypatch):
    """Otherwise Python may exit half-way through that, and loky warns of a leak."""
    feed, before = Queue._feed, set(threading.enumerate())
    monkeypatch.setattr(Queue, "_feed", staticmethod(lambda *arguments: feed(*arguments) or time.sleep(0.5)))
    monkeypatch.setattr(executors, "POLL", 30)
    with executors.local_pool(1) as pool:
        assert pool.result(pool.submit(abs, -1)) == 1
    assert set(threading.enumerate()) <= before
