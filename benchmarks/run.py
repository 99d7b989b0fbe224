"""Run pgm beside its peers on the same data and gap, and print a Markdown table.

    python -m benchmarks.run [PATTERN ...] [--runs N] [--limit S] [--workers N] [--peer-limit S] [--no-peers]

Each run has a process of its own. Seconds are for solving alone, and `In all` adds the reasons and whatever else a
result holds. Memory is the peak of the process and its workers.
"""

import argparse
import contextlib
import fnmatch
import json
import math
import subprocess
import sys
import time
import warnings

import pandas as pd
import psutil

import pgm
from benchmarks.studies import CASES, ROOT, STUDIES

COLUMNS = [
    "Study",
    "Solver",
    "Status",
    "Value",
    "Gap",
    "Of outage cost",
    "Seconds",
    "In all",
    "Target",
    "Peak MB",
    "Time over pgm's",
]
# On a large model HiGHS can pass its time limit by far. A peer is ended this many seconds after it.
OVERRUN = 90
GROWTH = "iit118/case3-52-weeks", "iit118/case3-520-weeks"


def solve_here(name: str, solver: str, limit: float, workers: int | None) -> dict:
    warnings.simplefilter("ignore")
    row = STUDIES[name]
    study = row.build()
    if solver == "pypsa":
        from benchmarks import pypsa_peer

        return pypsa_peer.solve(study, row.gap, limit)
    began = time.monotonic()
    try:
        result = pgm.solve(
            study, method="paper" if solver == "paper" else "decomposed", gap=row.gap, time_limit=limit, workers=workers
        )
    except pgm.StoppedError:
        return {"status": "time_limit", "seconds": limit, "gap": None, "total_cost": None}
    figures = "status", "seconds", "gap", "abs_gap", "lower_bound", "upper_bound", "total_cost", "objective_value"
    answer = {name: getattr(result, name) for name in figures} | {"in_all": time.monotonic() - began}
    return answer | {"outage_cost": result.outage_cost if result.objective == "cost" else None}


def measure(name: str, solver: str, limit: float, workers: int | None = None) -> dict:
    command = [sys.executable, "-m", "benchmarks.run", name, "--child", solver, "--peer-limit", str(limit)]
    command += ["--workers", str(workers)] if workers else []
    process, peak = psutil.Popen(command, cwd=ROOT, stdout=subprocess.PIPE), 0
    deadline = time.monotonic() + limit + OVERRUN if solver == "pypsa" else math.inf
    while process.poll() is None:
        if time.monotonic() > deadline:
            process.kill()
            process.wait()
            return {"status": "time_limit", "seconds": limit, "gap": None, "total_cost": None, "megabytes": peak / 1e6}
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(member.memory_info().rss for member in [process, *process.children(recursive=True)]))
        time.sleep(0.2)
    if process.returncode:
        raise SystemExit(f"{name} failed under {solver}")
    return {**json.loads(process.stdout.read().splitlines()[-1]), "megabytes": peak / 1e6}


def check_bracket(name: str, answer: dict) -> None:
    brackets = pd.read_csv(CASES / "iit118" / "expected.csv", index_col="study")
    if (case := name.removeprefix("iit118/") + ".yaml") in brackets.index:
        least, most = brackets.loc[case, ["optimum_at_least", "optimum_at_most"]]
        if answer["lower_bound"] > most or (answer["upper_bound"] or math.inf) < least:
            raise SystemExit(f"{name}: the bounds contradict the known bracket [{least}, {most}]")
        if not least <= answer["total_cost"] <= most:
            answer["status"] += ", outside the bracket"


def median(runs: list[dict]) -> dict:
    """Runs that were proved rank by their seconds, and the others after them by their gaps."""

    def rank(run: dict) -> tuple[bool, float]:
        return (False, run["seconds"]) if run["status"].startswith("optimal") else (True, run["gap"] or math.inf)

    return sorted(runs, key=rank)[len(runs) // 2]


def show(name: str, solver: str, answer: dict, ours: float) -> None:
    stopped, target = answer["status"] == "time_limit", STUDIES[name].seconds
    value, caused = answer.get("objective_value", answer["total_cost"]), answer.get("outage_cost")
    share = answer["abs_gap"] / caused if caused and answer["abs_gap"] is not None else None
    cells = [
        name if solver == "pgm" else "",
        solver,
        answer["status"].replace("_", " "),
        f"{value:,.0f}" if value else "none",
        "none" if answer["gap"] is None else f"{answer['gap']:.1e}",
        f"{float(f'{100 * share:.2g}'):,g} %" if share is not None else "",
        f"{answer['seconds']:.{1 if answer['seconds'] >= 10 else 2}f}",
        f"{answer['in_all']:.1f}" if "in_all" in answer else "",
        f"{target:g}" if target and solver == "pgm" else "",
        f"{answer['megabytes']:.0f}",
        "" if solver == "pgm" else f"{'over ' * stopped}{answer['seconds'] / ours:.0f}",
    ]
    print("| " + " | ".join(cells) + " |", flush=True)


def show_growth(measured: dict) -> None:
    if {*GROWTH} <= measured.keys():
        seconds, memory = (measured[GROWTH[1]][key] / measured[GROWTH[0]][key] for key in ("seconds", "megabytes"))
        print(f"\nTen times the periods: {seconds:.1f} times the time and {memory:.1f} times the memory. Target: 15.")


def time_others(wanted: list[str]) -> None:
    """The targets that are not one solve."""

    def sweep() -> None:
        pgm.sweep(
            "six-bus/case3", {"uncertainty.budget": [0, 30, 60, 120, 240], "uncertainty.demand": [0.05, 0.1, 0.15]}
        )

    def show_help() -> None:
        subprocess.run(
            [sys.executable, "-c", "from pgm.cli import main; main()", "--help"], capture_output=True, check=True
        )

    def evaluate_texas() -> None:
        pgm.evaluate(CASES / "texas" / "study.yaml", CASES / "texas" / "as-requested.csv")

    warnings.simplefilter("ignore")
    others = [("sweep-5x3", sweep, 60), ("help", show_help, 0.3), ("lines/texas-evaluate", evaluate_texas, 20)]
    for name, work, target in others:
        if any(fnmatch.fnmatch(name, pattern) for pattern in wanted):
            began = time.monotonic()
            work()
            print(f"| {name} | pgm | done | | | | | {time.monotonic() - began:.2f} | {target:g} | | |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("patterns", nargs="*", default=["*"], help="the studies to run, as in 'iit118/*'")
    parser.add_argument("--peer-limit", type=float, default=300, help="seconds after which a peer is stopped")
    parser.add_argument("--workers", type=int, help="pgm's processes; by default one a core")
    parser.add_argument("--runs", type=int, default=1, help="show the median of so many runs of pgm")
    parser.add_argument("--limit", type=float, help="pgm's time limit; by default the row's target, and at least 100")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        print(json.dumps(solve_here(arguments.patterns[0], arguments.child, arguments.peer_limit, arguments.workers)))
        return
    print("| " + " | ".join(COLUMNS) + " |\n|---|---|---|" + "--:|" * 8)
    measured = {}
    for name, row in STUDIES.items():
        if any(fnmatch.fnmatch(name, pattern) for pattern in arguments.patterns):
            limit = arguments.limit or max(row.seconds or 600, 100)
            runs = [measure(name, "pgm", limit, arguments.workers) for _ in range(arguments.runs)]
            for answer in runs:
                check_bracket(name, answer)
            ours = measured[name] = median(runs)
            show(name, "pgm", ours, ours["seconds"])
            for peer in () if arguments.no_peers else row.peers:
                limit = min(arguments.peer_limit, 60) if peer == "paper" else arguments.peer_limit
                limit = max(limit, 10 * ours["seconds"])  # enough to show a ratio of ten
                show(name, peer, measure(name, peer, limit), ours["seconds"])
    time_others(arguments.patterns)
    show_growth(measured)


if __name__ == "__main__":
    main()
