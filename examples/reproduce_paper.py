"""Run the case studies of Manshadi and Khodayar (doi:10.1109/TSG.2017.2713719) on the bundled networks.

    python examples/reproduce_paper.py                     # everything; takes minutes
    python examples/reproduce_paper.py six-bus --out paper # one system, keeping the sweeps and their figures

docs/paper.md sets the results beside the paper's, and says which inputs are stand-ins.
"""

import argparse
from pathlib import Path

import pgm

PAPER_TOTALS = {
    "six-bus/case1": 63.494,
    "six-bus/case1-double-ratings": 62.473,
    "six-bus/case2": 62.217,
    "six-bus/case2-self-sufficient": 62.155,
    "six-bus/case3": 72.080,
    "six-bus/case3-budget30": 66.736,
    "six-bus/case4": 67.886,
    "six-bus/case4-budget420": 72.183,
    "six-bus/case5": 64.168,
    "ieee118/case1": 649.422,
    "ieee118/case2": 529.380,
    "ieee118/case3": 657.840,
    "ieee118/case4": 533.450,
}
CAVEATS = {
    "six-bus": "The 6-bus demand is a stand-in, chosen to come near the paper's totals.",
    "ieee118": "The 118-bus units and costs are not the paper's, so only the order of the cases compares.",
}
SWEEPS = {
    "fig5": ("six-bus/case3", {"uncertainty.budget": [0, 30, 100, 156, 240], "uncertainty.demand": [0.05, 0.1, 0.15]}),
    "fig8": ("ieee118/case2", {"microgrids.cost": [15, 22.5, 30, 37.5, 45], "microgrids.share": [0.1, 0.3, 0.5]}),
}


def run_cases(system: str) -> None:
    print(f"\n{CAVEATS[system]}")
    print(f"{'Study':<30} {'Ours, $M':>10} {'Paper, $M':>10} {'Difference':>11}  Status")
    for name, published in PAPER_TOTALS.items():
        if name.startswith(system):
            result = pgm.solve(name)
            total = result.total_cost / 1e6
            shed = f", {result.shed_mwh:,.0f} MWh shed" if result.shed_mwh >= 1 else ""
            print(
                f"{name:<30} {total:>10.3f} {published:>10.3f} {total / published - 1:>+11.2%}  {result.status}{shed}"
            )


def run_sweeps(system: str, out: Path | None) -> None:
    for figure, (name, grid) in SWEEPS.items():
        if name.startswith(system):
            swept = pgm.sweep(name, grid, out=out and out / figure)
            print(
                f"\n{figure}: total cost of {name} in $M, {(swept['status'] == 'optimal').sum().item()} points proved"
            )
            print((swept["total_cost"] / 1e6).to_pandas().round(3))
            if out:
                pgm.plot_sweep(swept).savefig(out / f"{figure}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("system", nargs="?", choices=["six-bus", "ieee118"], help="by default, both")
    parser.add_argument("--out", type=Path, help="a folder for the sweeps and their figures")
    arguments = parser.parse_args()
    for system in [arguments.system] if arguments.system else ["six-bus", "ieee118"]:
        run_cases(system)
        run_sweeps(system, arguments.out)


if __name__ == "__main__":
    main()
