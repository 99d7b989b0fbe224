"""Time rows of the benchmark beside an earlier commit, and print a Markdown table.

    python -m benchmarks.against COMMIT PATTERN [PATTERN ...] [--runs N]

The two take turns, so that a change in the machine's speed falls on both. Each side builds the study once, and forks a
process for each run. The earlier commit is stopped once it is plainly the slower, which gives only a largest ratio.
"""

import argparse
import fnmatch
import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.studies import ROOT, STUDIES

LONGEST, NEVER_STOPPED_WITHIN = 600, 60
# This runs in the earlier commit's tree too, so it uses only what that one had.
SERVER = """
import json, os, sys, pgm
from benchmarks.studies import STUDIES
row, solve = STUDIES[sys.argv[1]], pgm.solve
study = row.build()
print(flush=True)
for limit in sys.stdin:
    if not os.fork():
        result = solve(study, gap=row.gap, time_limit=float(limit))
        print(json.dumps([result.seconds, result.status]), flush=True)
        os._exit(0)
    if os.wait()[1]:
        sys.exit(1)
"""


class Side:
    def __init__(self, tree: Path, name: str) -> None:
        command = [sys.executable, "-W", "ignore", "-c", SERVER, name]
        self.process = subprocess.Popen(command, cwd=tree, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.seconds: list[float] = []
        self.stopped = False

    def run(self, limit: float) -> None:
        print(limit, file=self.process.stdin, flush=True)
        seconds, status = json.loads(self.process.stdout.readline())
        self.seconds.append(seconds if status == "optimal" else limit)
        self.stopped |= status != "optimal"

    def __str__(self) -> str:
        return ", ".join(f"{seconds:.3g}" for seconds in self.seconds) + " (stopped)" * self.stopped


def compare(name: str, earlier: Path, runs: int) -> None:
    sides = ours, theirs = Side(ROOT, name), Side(earlier, name)
    with ours.process, theirs.process:
        for side in sides:
            side.process.stdout.readline()
        for _ in range(runs):
            ours.run(LONGEST)
            theirs.run(max(ours.seconds[-1], NEVER_STOPPED_WITHIN))
    ratio = statistics.median(ours.seconds) / statistics.median(theirs.seconds)
    print(f"| {name} | {ours} | {theirs} | {ratio:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("patterns", nargs="+", help="rows that both have, as in 'iit118/case[1-4]'")
    parser.add_argument("--runs", type=int, default=3)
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
                compare(name, earlier, arguments.runs)


if __name__ == "__main__":
    main()
