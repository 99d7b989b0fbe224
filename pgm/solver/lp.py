"""A linear programme that stays in HiGHS, so that it can be changed and solved again from its last basis."""

import threading
from typing import Any, Literal, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from pgm.arrays import Floats, Ints
from pgm.errors import PgmError
from pgm.programme import Programme
from pgm.solver.control import Control

Positions = NDArray[np.integer]
LpStatus = Literal["optimal", "infeasible", "unsolved"]
_STATUS: dict[Any, LpStatus] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kModelEmpty: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    # None of our programmes is unbounded.
    highspy.HighsModelStatus.kUnboundedOrInfeasible: "infeasible",
}
_ERROR = highspy.HighsStatus.kError
ITERATIONS_A_ROW = 20


class Entries(NamedTuple):
    """Rows or columns in compressed form, as HiGHS takes them."""

    size: int
    starts: Ints
    positions: Ints
    values: Floats

    @classmethod
    def of(cls, matrix: Any) -> "Entries":
        """The rows of a dense or sparse matrix."""
        rows = sparse.csr_array(matrix)
        return cls(rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    @classmethod
    def packed(cls, positions: Ints, values: Floats) -> "Entries":
        """From rows of equal length, without their zeros. This is quicker than making a sparse matrix."""
        kept = values != 0
        lengths = kept.sum(axis=1)
        return cls(int(lengths.sum()), lengths.cumsum() - lengths, positions[kept], values[kept])

    def dense(self, width: int) -> Floats:
        rows = np.zeros((len(self.starts), width))
        rows[np.arange(len(rows)).repeat(np.diff(self.starts, append=self.size)), self.positions] = self.values
        return rows


class LinearProgramme:
    """It is silent, and it raises wherever HiGHS refuses a change, which HiGHS itself would pass over."""

    def __init__(self, programme: Programme | None = None, **options: Any) -> None:
        """`options` go to HiGHS. Whole variables of the programme are relaxed."""
        self.highs = highspy.Highs()
        self.set_options(output_flag=False, **options)
        self._given: tuple[Floats, Floats, Floats] | None = None
        self._limited = -1
        if programme is not None:
            self.add_columns(programme.lower, programme.upper, programme.cost)
            self.add_rows(programme.row_lower, Entries.of(programme.matrix), programme.row_upper)

    @property
    def columns(self) -> int:
        return int(self.highs.getNumCol())

    @property
    def rows(self) -> int:
        return int(self.highs.getNumRow())

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            checked(self.highs.setOptionValue(name, value), f"the option {name}")

    def add_columns(self, lower: Floats, upper: Floats, cost: Floats, entries: Entries | None = None) -> Ints:
        """Returns their positions."""
        first = self.columns
        checked(self.highs.addCols(len(cost), cost, lower, upper, *(entries or (0, [], [], []))), "new columns")
        return np.arange(first, first + len(cost))

    def add_rows(self, lower: ArrayLike, entries: Entries, upper: ArrayLike) -> Ints:
        """Returns their positions."""
        first, count = self.rows, len(entries.starts)
        checked(self.highs.addRows(count, np.full(count, lower), np.full(count, upper), *entries), "new rows")
        return np.arange(first, first + count)

    def delete_rows(self, rows: Positions) -> None:
        checked(self.highs.deleteRows(len(rows), rows), "deleting rows")

    def set_bounds(self, columns: Positions, lower: Floats, upper: Floats) -> None:
        checked(self.highs.changeColsBounds(len(columns), columns, lower, upper), "the bounds of columns")

    def set_row_bounds(self, rows: Positions, lower: Floats, upper: Floats) -> None:
        checked(self.highs.changeRowsBounds(len(rows), rows, lower, upper), "the bounds of rows")

    def set_costs(self, columns: Positions, costs: Floats) -> None:
        checked(self.highs.changeColsCost(len(columns), columns, costs), "costs")

    def set_columns(self, lower: Floats, upper: Floats, cost: Floats) -> None:
        """Of all columns, which nothing else may set. HiGHS takes longer than NumPy to pass over those that stay."""
        known, self._given = self._given, (lower, upper, cost)
        if known is None or len(known[0]) != len(lower):
            moved = repriced = np.arange(len(lower))
        else:
            moved, repriced = ((lower != known[0]) | (upper != known[1])).nonzero()[0], (cost != known[2]).nonzero()[0]
        if len(moved):
            self.set_bounds(moved, lower[moved], upper[moved])
        if len(repriced):
            self.set_costs(repriced, cost[repriced])

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        checked(self.highs.changeCoeff(row, column, value), "a coefficient")

    def solve(self, control: Control | None = None) -> LpStatus:
        """Given a `control`, this stops when that halts. That costs a little, so small programmes go without."""
        if control is None:
            outcome = self.highs.run()
        else:
            # The clock of an LP runs on from its earlier solves.
            outcome = run_until_halted(self.highs, control, self.highs.getRunTime())
        return "unsolved" if outcome == _ERROR else _STATUS.get(self.highs.getModelStatus(), "unsolved")

    def solve_surely(self) -> LpStatus:
        """For a small programme: try each way in turn until one settles it. This does not watch the clock."""
        if self._limited != (rows := self.rows):
            # On a degenerate LP the simplex method can go round for ever.
            self.set_options(simplex_iteration_limit=ITERATIONS_A_ROW * (rows + 100))
            self._limited = rows
        if (status := self.solve()) != "optimal":
            status = self.solve_afresh()
        return self.solve_afresh(solver="ipm") if status == "unsolved" else status

    def solve_afresh(self, control: Control | None = None, solver: str = "choose") -> LpStatus:
        """With presolve and with no basis, for when a warm start has lost its way."""
        presolve = self.highs.getOptionValue("presolve")[1]
        checked(self.highs.passModel(self.highs.getLp()), "its own model")
        self.set_options(presolve="on", solver=solver)
        status = self.solve(control)
        self.set_options(presolve=presolve, solver="choose")
        return status

    def solution(self) -> tuple[Floats, Floats]:
        """The value of each column, and the dual of each row."""
        solution = self.highs.getSolution()
        return np.array(solution.col_value, float), np.array(solution.row_dual, float)

    def reduced_costs(self) -> Floats:
        return np.array(self.highs.getSolution().col_dual)

    def objective(self) -> float:
        return float(self.highs.getObjectiveValue())

    def dual_ray(self) -> Floats | None:
        """After an infeasible solve: the weights of rows that prove it so, if HiGHS has them at hand."""
        return np.asarray(self.highs.getDualRay()[2]) if self.highs.getDualRayExist()[1] else None

    def basis(self) -> Any:
        return self.highs.getBasis()

    def set_basis(self, basis: Any) -> None:
        """A basis from before the programme changed its size is passed over."""
        if basis.valid and (len(basis.row_status), len(basis.col_status)) == (self.rows, self.columns):
            checked(self.highs.setBasis(basis), "a basis")

    def programme(self) -> Programme:
        """The programme as it now stands."""
        lp = self.highs.getLp()
        matrix = lp.a_matrix_
        form = sparse.csc_array if matrix.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
        rows = form((matrix.value_, matrix.index_, matrix.start_), (lp.num_row_, lp.num_col_)).tocsr()
        cost, lower, upper = map(np.array, (lp.col_cost_, lp.col_lower_, lp.col_upper_))
        return Programme(
            cost, lower, upper, np.zeros(lp.num_col_, bool), rows, np.array(lp.row_lower_), np.array(lp.row_upper_)
        )


def checked(status: Any, what: str) -> None:
    if status == _ERROR:
        raise PgmError(f"HiGHS refused {what}. Look for an extreme capacity, rating, reactance or price in the study.")


def run_until_halted(highs: highspy.Highs, control: Control, spent: float = 0.0) -> Any:
    """Run HiGHS, whose clock shows `spent`, until it is done or `control` halts. What it found stays in `highs`."""
    halted = threading.Event()

    def poll(event: Any) -> None:
        event.interrupt(halted.is_set())

    hooks = [highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt]
    for hook in hooks:
        hook.subscribe(poll)
    checked(highs.setOptionValue("time_limit", spent + max(control.remaining, 0.0) + 0.01), "the time limit")
    try:
        return control.supervise(highs.run, halted.set)
    finally:
        for hook in hooks:
            hook.unsubscribe(poll)
