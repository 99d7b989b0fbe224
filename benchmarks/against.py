"""Time rows of the benchmark beside an earlier commit, and print a Markdown table.

    python -m benchmarks.against COMMIT PATTERN [PATTERN ...] [--runs N] [--together]

The two take turns, so that a change in the machine's speed falls on both, or run together with one worker each. Each
side builds the study once, and forks a process for each run. After a minute, the earlier commit is stopped once it is
the slower, which gives only a largest ratio.
"""

import argparse
import fnmatch
import json
import select
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.studies import ROOT, STUDIES

NEVER_STOPPED_WITHIN = 60
# A run that ignores Ctrl-C for this many seconds is killed.
GRACE = 20
# This runs in the earlier commit's tree too, so it uses only what that one had.
SERVER = """
import json, os, signal, sys, highspy, pgm
from benchmarks.studies import STUDIES
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell turns this off for a job in the background.
row, solve = STUDIES[sys.argv[1]], pgm.solve
study = row.build()
highspy.Highs.resetGlobalScheduler(True)  # Its threads would not survive a fork, and a MILP would wait for them.
print(flush=True)
for workers in sys.stdin:
    if not os.fork():
        result = solve(study, gap=row.gap, time_limit=1200, workers=int(workers) or None)
        print(json.dumps([result.seconds, result.status, result.gap]), flush=True)
        os._exit(0)
    if (status := os.wait()[1]) == signal.SIGKILL:
        print(json.dumps([float("inf"), "killed", None]), flush=True)
    elif status:
        sys.exit(1)
"""


class Side:
    def __init__(self, tree: Path, name: str) -> None:
        command = [sys.executable, "-W", "ignore", "-c", SERVER, name]
        self.process = psutil.Popen(command, cwd=tree, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.seconds: list[float] = []
        self.notes, self._began = "", 0.0

    def start(self, workers: int) -> None:
        print(workers, file=self.process.stdin, flush=True)
        self._began = time.monotonic()

    def finish(self, limit: float = 3600) -> None:
        """A run that is stopped, as by Ctrl-C, counts as lasting `limit`."""
        if not self._answers_within(self._began + limit - time.monotonic()):
            run = self.process.children()[0]
            run.send_signal(signal.SIGINT)
            if not self._answers_within(GRACE):
                for process in [run, *run.children(recursive=True)]:
                    process.kill()
        seconds, status, gap = json.loads(self.process.stdout.readline())
        self.seconds.append(min(seconds, limit))
        if status != "optimal":
            self.notes += f" (stopped at a gap of {gap:.1e})" if gap else " (stopped with no upper bound)"

    def _answers_within(self, seconds: float) -> bool:
        return bool(select.select([self.process.stdout], [], [], max(seconds, 0))[0])

    def __str__(self) -> str:
        return ", ".join(f"{seconds:.3g}" for seconds in self.seconds) + self.notes


def compare(name: str, earlier: Path, runs: int, together: bool) -> None:
    sides = ours, theirs = Side(ROOT, name), Side(earlier, name)
    with ours.process, theirs.process:
        for side in sides:
            side.process.stdout.readline()
        for _ in range(runs):
            for side in sides if together else [ours]:
                side.start(workers=int(together))
            ours.finish()
            if not together:
                theirs.start(workers=0)
            theirs.finish(max(ours.seconds[-1], NEVER_STOPPED_WITHIN))
    ratio = statistics.median(ours.seconds) / statistics.median(theirs.seconds)
    print(f"| {name} | {ours} | {theirs} | {ratio:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("patterns", nargs="+", help="rows that both have, as in 'iit118/case[1-4]'")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--together", action="store_true", help="run both at once, with one worker each")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (earlier := Path(folder) / "earlier").mkdir()
        (Path(folder) / "shared").symlink_to((ROOT.parent / "shared").resolve())
        archive = subprocess.run(["git", "archive", arguments.commit], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "x"], cwd=earlier, input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", earlier / "pgm", ROOT / "pgm"], check=True)
        print("| Study | Seconds | The earlier commit's | Ratio of the medians |\n|---|--:|--:|--:|")
        for name in STUDIES:
            if any(fnmatch.fnmatch(name, pattern) for pattern in arguments.patterns):
                compare(name, earlier, arguments.runs, arguments.together)


if __name__ == "__main__":
    main()
