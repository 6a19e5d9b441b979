"""HiGHS, kept alive between solves of one program."""

import math
import time
from contextlib import nullcontext
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from chancegrid.errors import ChancegridError
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.solver.program import Indices, Program, Vector
from chancegrid.solver.progress import now_doing, step

# Options for a linear program that is solved thousands of times. HiGHS would keep updating one
# factorisation, whose rounding can grow until a solution breaks its rows by kilowatts.
REPEATED: dict[str, Any] = {"presolve": "off", "no_unnecessary_rebuild_refactor": False}

_End = highspy.HighsModelStatus
_STOPPED = (_End.kTimeLimit, _End.kSolutionLimit, _End.kInterrupt, _End.kObjectiveTarget)
# Every model here has a bounded cost, so only rounding can make one seem unbounded.
_STUCK = (_End.kUnknown, _End.kSolveError, _End.kNotset, _End.kUnbounded)
_process_threads: int | None = None


class NumericalError(ChancegridError):
    """A solve ended in a way that only rounding can explain."""


class Highs:
    """Minimises a program, or its linear relaxation."""

    def __init__(self, program: Program, threads: int = 1, relax: bool = False) -> None:
        self._is_mixed = not relax and bool(program.is_integer.any())
        self._threads = threads
        self._highs: Any = highspy.Highs()  # Its type stubs lack calls that it has.
        self._set(output_flag=False, threads=threads)
        self._pass(program)
        self._label = ""
        if self._is_mixed:
            self._highs.cbMipInterrupt.subscribe(self._show_search)

    def set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        _refuse_nan(lower, upper)
        _require(self._highs.changeColsBounds(len(columns), columns, lower, upper), "bounds")

    def set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None:
        _refuse_nan(lower, upper)
        _require(self._highs.changeRowsBounds(len(rows), rows, lower, upper), "rows' bounds")

    def set_costs(self, columns: Indices, costs: Vector) -> None:
        _refuse_nan(costs)
        _require(self._highs.changeColsCost(len(columns), columns, costs), "costs")

    def add_rows(self, matrix: sparse.csr_array, lower: Vector, upper: Vector) -> None:
        _refuse_nan(matrix.data, lower, upper)
        starts = matrix.indptr.astype(np.int32)
        columns = matrix.indices.astype(np.int32)
        rows = (len(lower), lower, upper, matrix.nnz, starts, columns, matrix.data)
        _require(self._highs.addRows(*rows), "rows")

    def add_columns(self, matrix: sparse.csc_array, costs: Vector) -> None:
        """They are continuous, and at least zero."""
        _refuse_nan(matrix.data, costs)
        starts = matrix.indptr.astype(np.int32)
        rows = matrix.indices.astype(np.int32)
        bounds = np.zeros(len(costs)), np.full(len(costs), np.inf)
        columns = (len(costs), costs, *bounds, matrix.nnz, starts, rows, matrix.data)
        _require(self._highs.addCols(*columns), "columns")

    def set_start(self, values: Vector) -> None:
        columns = np.arange(len(values), dtype=np.int32)
        _require(self._highs.setSolution(len(values), columns, values), "start")

    def copy(self, program: Program) -> "Highs":
        """A relaxation at this one's basis. `program` has all the rows that were added here."""
        other = Highs(program, self._threads, relax=True)
        other.restore(self.snapshot())
        return other

    def snapshot(self) -> Any:
        """The basis, for `restore`."""
        return self._highs.getBasis()

    def restore(self, basis: Any) -> None:
        if not basis.valid or self._highs.setBasis(basis) == highspy.HighsStatus.kError:
            self.forget()

    def forget(self) -> None:
        """Drop the basis, so that the next solve starts from scratch."""
        self._highs.clearSolver()

    def basis(self, program: Program) -> dict[int, Any]:
        """The status of each variable and row, by `id`, for a later program of the same model."""
        found = self.snapshot()
        parts = map(id, [*program.variables, *program.constraints])
        return dict(zip(parts, [*found.col_status, *found.row_status], strict=True))

    def set_basis(self, program: Program, known: dict[int, Any]) -> None:
        """New rows start slack, and new variables at a bound. HiGHS mends what does not fit."""
        basis = highspy.HighsBasis()
        status = highspy.HighsBasisStatus
        basis.col_status = [known.get(id(part), status.kNonbasic) for part in program.variables]
        basis.row_status = [known.get(id(part), status.kBasic) for part in program.constraints]
        if self._highs.setBasis(basis) == highspy.HighsStatus.kError:
            self.forget()

    def solve(
        self,
        time_limit_s: float = math.inf,
        gap: float = 0.0,
        label: str = "",
        cutoff: float = math.inf,
        **options: Any,
    ) -> Outcome:
        """Solve with HiGHS's own `options`. `label` names the solve in progress lines.

        A linear solve may end as infeasible once its cost is sure to pass `cutoff`.
        """
        _use_threads(self._threads)
        started = time.monotonic()
        self._label = label or "solving"
        # A linear solve's clock runs on from earlier solves; a mixed-integer one's starts anew.
        spent_s = 0.0 if self._is_mixed else self._highs.getRunTime()
        self._set(time_limit=spent_s + max(time_limit_s, 0.0), mip_rel_gap=gap, **options)
        self._set(objective_bound=cutoff)
        with step(self._label) if self._is_mixed else nullcontext():
            self._highs.run()
        if self._highs.getModelStatus() in _STUCK and not self._is_mixed:
            # A warm start can stall on rounding where a fresh one does not.
            self.forget()
            self._highs.run()
        return self._outcome(gap, time.monotonic() - started)

    @property
    def values(self) -> Vector:
        return np.array(self._highs.getSolution().col_value)

    @property
    def row_prices(self) -> Vector:
        """The objective's rise for each unit by which a row's bounds rise."""
        return np.array(self._highs.getSolution().row_dual)

    @property
    def reduced_costs(self) -> Vector:
        return np.array(self._highs.getSolution().col_dual)

    @property
    def infeasibility_proof(self) -> Vector:
        """Weights on the rows whose sum no values can meet."""
        return np.array(self._highs.getDualRay()[2])

    def _pass(self, program: Program) -> None:
        matrix = program.matrix
        accepted = self._highs.passModel(
            *(matrix.shape[1], matrix.shape[0], matrix.nnz),
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            *(program.offset, program.cost, program.lower, program.upper),
            *(program.row_lower, program.row_upper),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            (program.is_integer & self._is_mixed).astype(np.int32),
        )
        _require(accepted, "model")

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise ValueError(f"HiGHS refused {name}={value!r}")

    def _outcome(self, gap: float, seconds: float) -> Outcome:
        end = self._highs.getModelStatus()
        info = self._highs.getInfo()
        # Costs are bounded, so "unbounded or infeasible" is the latter.
        if end in (_End.kInfeasible, _End.kUnboundedOrInfeasible, _End.kObjectiveBound):
            return Outcome(Status.INFEASIBLE, seconds=seconds)
        if end != _End.kOptimal and end not in _STOPPED:
            raise NumericalError(f"HiGHS failed: {self._highs.modelStatusToString(end)}")
        is_feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        objective = info.objective_function_value if is_feasible or end == _End.kOptimal else None
        if self._is_mixed:
            bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None
        else:
            bound = objective if end == _End.kOptimal else None
        return judge(objective, bound, gap, seconds)

    def _show_search(self, event: Any) -> None:
        state = event.data_out
        now_doing(
            f"{self._label}: best {state.mip_primal_bound:.7g}, bound {state.mip_dual_bound:.7g}, "
            f"gap {state.mip_gap:.2%}, {state.mip_node_count} nodes"
        )


def _use_threads(threads: int) -> None:
    """HiGHS has one thread pool per process, and fails if asked for another size."""
    global _process_threads
    if threads != _process_threads:
        highspy.Highs.resetGlobalScheduler(True)
        _process_threads = threads


def _require(status: Any, what: str) -> None:
    """After a call that it refuses, HiGHS would solve the program as it was before."""
    if status == highspy.HighsStatus.kError:
        raise ChancegridError(f"HiGHS refused the {what}: look for an input of 1e15 or more")


def _refuse_nan(*vectors: Vector) -> None:
    if any(np.isnan(vector).any() for vector in vectors):
        raise ValueError("a bound or a cost is NaN")
