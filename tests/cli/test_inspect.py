"""`pgm inspect` says beforehand what `pgm solve` would say."""

from pathlib import Path

import numpy as np

from tests.study.networks import case
from tests.study.test_snapshots import town
from tests.study.test_time import hourly


def unwrapped(text):
    return " ".join(text.split())


def test_inspect_has_every_note_of_a_solve(pgm):
    network = town(hourly(400).delete(range(24, 48)), np.arange(376) % 90)
    network.add("StorageUnit", "lake", bus="B", p_nom=5)
    network.export_to_netcdf("grid.nc")
    Path("study.yaml").write_text("network: grid.nc")
    shown, notes = (
        unwrapped(pgm("inspect", "grid.nc").out),
        pgm("solve", "study.yaml", "--json", "--workers", 1).json["notes"],
    )
    assert all(unwrapped(note) in shown for note in notes)
    assert all(text in shown for text in ("storage 1, 5 MW", "lack 24 hours", "week 3, has 64 hours"))
    assert "To settle" not in shown


def test_inspect_lists_what_solve_would_refuse_and_still_succeeds(pgm):
    Path("dented.m").write_text(case(costs=["1 0 0 3 0 0 50 2000 100 2500"] * 4))
    Path("unpriced.m").write_text(case().replace("mpc.gencost", "mpc.other"))
    for name, remedy in (("dented.m", "nonconvex_costs: envelope"), ("unpriced.m", "table cost_curves")):
        run = pgm("inspect", name)
        assert run.code == 0
        assert remedy in unwrapped(run.out).partition("To settle before it can be solved")[2]
