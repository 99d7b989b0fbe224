"""The most that a study may hold. Each limit is checked before the work that it would make long."""

from dataclasses import dataclass

from pgm.errors import InputError

MEGABYTE = 1_000_000


@dataclass(frozen=True)
class Limit:
    what: str
    most: int

    def __str__(self) -> str:
        return f"past the limit of {self.most:,} {self.what}"

    def check(self, found: float, where: str) -> None:
        if found > self.most:
            raise InputError(f"{where}: {found:,.0f} is {self}")


STUDY_BYTES = Limit("bytes in a study file", 5 * MEGABYTE)
NESTING = Limit("levels of nesting in a study file", 20)
ALIASED_VALUES = Limit("values repeated by YAML aliases", 100_000)
TABLE_BYTES = Limit("bytes in a table file (a workbook counts unpacked)", 100 * MEGABYTE)
TABLE_ROWS = Limit("rows in a table", 1_048_576)
TABLE_COLUMNS = Limit("columns in a table", 16_384)
TABLE_CELLS = Limit("cells in a table", 20_000_000)
PERIODS = Limit("periods", 10_000)
BLOCKS = Limit("blocks in a period", 10_000)
SEGMENTS = Limit("segments in a cost curve or a microgrid", 1_000)
JOBS = Limit("maintenance jobs", 10_000)
RULES = Limit("groups, orders or blackouts", 10_000)
SAMPLES = Limit("samples, or scenarios before reduction", 10_000)
SCENARIOS = Limit("scenarios to solve", 5_000)
CONTINGENCIES = Limit("combinations of forced outages in a period", 5_000_000)
VALUES = Limit("values in one array (such as scenarios x periods x blocks x buses)", 100_000_000)

LARGEST_NUMBER = 1e15
"""Solvers take much larger numbers for infinity."""
LARGEST_WHOLE_NUMBER = 2**32
