"""A real `pgm solve` process, interrupted and killed."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import pgm as package
from pgm.cli.signals import Signals

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals"),
    pytest.mark.filterwarnings("ignore::pgm.StudyWarning"),
]

# With no tolerance at all, this search outlasts the test.
STUDY = "ieee118/case4"
EARLIER = Path(__file__).parents[1] / "report" / "samples" / "format-1.nc"
PATIENCE = 300  # seconds; only a hang gets that far


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def is_worker(process):
    with suppress(psutil.NoSuchProcess):
        return any("LokyProcess" in word for word in process.cmdline())
    return False


@pytest.fixture
def solving(tmp_path):
    """A solve over an earlier result, once it has a schedule and workers: its process, theirs, and its folder."""
    out = tmp_path / "out"
    out.mkdir()
    shutil.copy(EARLIER, out / "result.nc")
    command = [sys.executable, "-m", "pgm", "solve", STUDY, "--gap", "0", "--workers", "2", "--json", "--out", out]
    process = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True)

    def under_way():
        assert process.poll() is None, process.stderr.read()
        return (out / "schedule-so-far.csv").exists() and any(map(is_worker, process.children()))

    try:
        wait_until(under_way)
        yield process, process.children(recursive=True), out
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def check_stopped_well(process, workers, out):
    printed, told = process.communicate(timeout=PATIENCE)
    summary = json.loads(printed)
    assert (process.returncode, summary["status"]) == (0, "interrupted")
    assert "Traceback" not in (told or "")
    saved = package.load_result(out)
    assert saved.summary() == summary
    assert not (out / "schedule-so-far.csv").exists()
    wait_until(lambda: not any(map(alive, workers)))
    return saved


def test_ctrl_c_gives_the_best_schedule_so_far_with_true_bounds(solving):
    process, workers, out = solving
    # A terminal signals the whole group, and so also ends a `tee` that was reading our progress.
    process.stderr.close()
    os.killpg(process.pid, signal.SIGINT)
    saved = check_stopped_well(process, workers, out)
    judged = package.evaluate(STUDY, out / "schedule.csv", gap=0.5, workers=1)
    assert judged.violations == []
    assert saved.lower_bound is None or saved.lower_bound <= judged.upper_bound
    assert saved.upper_bound is None or saved.upper_bound >= judged.total_cost * (1 - 1e-9)


@pytest.mark.slow
def test_sigterm_does_the_same(solving):
    process, workers, out = solving
    process.terminate()
    assert len(check_stopped_well(process, workers, out).schedule) == 12


def test_a_kill_leaves_the_earlier_result_and_a_schedule_to_resume_from(solving):
    process, workers, out = solving
    process.kill()
    process.wait()
    wait_until(lambda: not any(map(alive, workers)))
    assert (out / "result.nc").read_bytes() == EARLIER.read_bytes()
    assert sorted(path.name for path in out.glob("[!.]*")) == ["result.nc", "schedule-so-far.csv"]

    kept, rows = pd.read_csv(out / "schedule-so-far.csv", dtype={"unit": str}), []

    def first_schedule(row):
        if row.schedule:
            rows.append(row.schedule)
            stop.set()

    stop = threading.Event()
    package.solve(STUDY, start_from=out / "schedule-so-far.csv", progress=first_schedule, stop=stop, workers=1)
    assert sorted(rows[0]) == sorted(kept.itertuples(index=False, name=None))


def test_start_from_a_folder_prefers_the_unfinished_run(pgm, study, monkeypatch, no_plots):
    pgm("solve", study(), "--out", "out")
    Path("out/schedule-so-far.csv").write_text("unit,start,end\ncheap,3,3\n")
    solve, starts = package.solve, []

    def watched(study, *, start_from, **options):
        starts.append(start_from.read_text())
        return solve(study, start_from=start_from, **options)

    monkeypatch.setattr(package, "solve", watched, raising=False)
    assert pgm("solve", "study.yaml", "--out", "out", "--start-from", "out").code == 0
    assert starts == ["unit,start,end\ncheap,3,3\n"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_reading_is_exit_code_4(pgm, monkeypatch, number):
    monkeypatch.setattr("pgm.cli.schedules.load_study", lambda source: signal.raise_signal(number))
    before = signal.getsignal(number)
    run = pgm("solve", "study.yaml", "--json")
    assert (run.code, run.json["status"]) == (4, "stopped")
    assert signal.getsignal(number) is before


def test_a_forwarded_signal_is_not_a_second_request_but_a_later_one_is(monkeypatch):
    signals, times = Signals(), iter([100.0, 100.1, 105.0])
    monkeypatch.setattr("pgm.cli.signals.monotonic", lambda: next(times))
    with signals.caught(), signals.keeping_work() as stop:
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        assert stop.is_set()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
