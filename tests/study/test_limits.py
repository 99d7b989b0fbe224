"""Past a stated limit the refusal says which, and comes within caps on memory and processor time."""

import io
import json
import subprocess
import sys
import tracemalloc
import zipfile

import pytest

import pgm
from pgm.study import limits
from tests.study.networks import case

# The caps are set after the imports, so that they bind the reading alone.
CAPPED_READER = """
import json, resource, sys, time, psutil, pgm
from pgm.study import load_study
memory, seconds = psutil.Process().memory_info().vms + 500_000_000, int(time.process_time()) + 60
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
for path in sys.argv[1:]:
    try:
        load_study(path)
    except pgm.InputError as error:
        print(json.dumps([path, str(error)]))
"""
LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12))
PAST = [
    (limits.STUDY_BYTES, "# " + "x" * 6_000_000),
    (limits.NESTING, "name: " + "[" * 100_000),
    (limits.NESTING, "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(2000))),
    (limits.ALIASED_VALUES, LAUGHS),
    (limits.TABLE_BYTES, "maintenance: huge.csv"),
    (limits.TABLE_BYTES, "maintenance: packed.xlsx"),
    (limits.TABLE_ROWS, "demand_profile: long.csv"),
    (limits.TABLE_COLUMNS, "demand_profile: wide.csv"),
    (limits.TABLE_CELLS, "demand_profile: full.csv"),
    (limits.PERIODS, "horizon: {periods: 1e9}"),
    (limits.PERIODS, "demand_profile: [{period: 1000000, factor: 1}]"),
    (limits.PERIODS, "series: {price: [{hours: 1e12, G1: 1}]}"),
    (limits.BLOCKS, "horizon: {blocks: 1e6}"),
    (limits.BLOCKS, "demand_profile: blocks.csv"),
    (limits.SEGMENTS, "segments: 1e7"),
    (limits.JOBS, "maintenance: jobs.csv"),
    (limits.RULES, "rules: {groups: [&g {units: G1}" + ", *g" * 10_000 + "]}"),
    (limits.SAMPLES, "scenarios: {samples: 1e9, keep: 2}"),
    (limits.SCENARIOS, "scenarios: {samples: 9000}"),
    (limits.CONTINGENCIES, "uncertainty: {lines: all, outages_per_period: 1e6}\nhorizon: {periods: 9}"),
    (limits.VALUES, "scenarios: {samples: 5000, demand_sd: 0.1}\nhorizon: {periods: 10000}"),
]


def test_every_limit_is_tried():
    assert {limit for limit, _ in PAST} == {value for value in vars(limits).values() if isinstance(value, limits.Limit)}


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps on memory")
@pytest.mark.slow
def test_refusals_under_caps(write, tmp_path):
    branch = "1 2 0 0.1 0 90 0 0 0 0 1 -360 360;\n"
    write("grid.m", case().replace(branch, branch * 100))
    write("long.csv", "period,factor\n" + "1,1\n" * 1_100_000)
    write("wide.csv", "period,factor" + ",x" * 20_000)
    write("full.csv", "period,factor\n" + ("1,1" + "," * 10_000 + "\n") * 2001)
    write("blocks.csv", "period,factor\n" + "1,1\n" * 10_001)
    write("jobs.csv", "unit,duration\n" + "G1,1\n" * 10_001)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(5_000_000_000)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(101_000_000))
    write("packed.xlsx", packed.getvalue())
    paths = [str(write(f"{n}.yaml", f"network: grid.m\n{text}\n")) for n, (_, text) in enumerate(PAST)]
    run = subprocess.run([sys.executable, "-c", CAPPED_READER, *paths], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    refusals = dict(map(json.loads, run.stdout.splitlines()))
    for path, (limit, _) in zip(paths, PAST, strict=True):
        assert f"past the limit of {limit.most:,} {limit.what}" in refusals[path]


def test_a_file_full_of_faults_is_not_listed_to_its_end(base, write):
    with pytest.raises(pgm.InputError) as caught:
        base.replace({"maintenance": write("jobs.csv", "unit,duration\n" + "G9,1\n" * 5000)})
    assert caught.value.faults[200:] == ("Stopped after 200 faults.",)


def test_ten_times_the_rows_take_about_ten_times_the_calls_and_memory(base, write):
    def cost(periods):
        rows = "".join(f"{period + 1};0,{period}{block}\n" for period in range(periods) for block in range(10))
        changes = {"demand_profile": write("profile.csv", "period;factor\n" + rows), "horizon": None}
        calls = [0]
        tracemalloc.start()
        sys.setprofile(lambda *_: calls.__setitem__(0, calls[0] + 1))
        try:
            base.replace(changes)
            return calls[0], tracemalloc.get_traced_memory()[1]
        finally:
            sys.setprofile(None)
            tracemalloc.stop()

    (calls, memory), (more_calls, more_memory) = cost(50), cost(500)
    assert more_calls < 12 * calls
    assert more_memory < 12 * memory
