"""Linear, mixed-integer linear and convex quadratic Pyomo models to HiGHS."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from wardrop.data.arrays import Flags, largest
from wardrop.data.errors import InputError
from wardrop.solvers.backends import base, scaling
from wardrop.solvers.backends.base import Outcome, Request, Status, UnsupportedModelError
from wardrop.solvers.backends.feasibility import entries, not_feasible, tolerance_for, violations
from wardrop.solvers.backends.translation.program import Numbers, Program
from wardrop.solvers.definite import is_positive_definite

_LARGEST_ACTIVE_SET_QP = 200
_LARGEST_DENSE = 100
_HUGE = 1e8
"""From here on, rounding alone exceeds HiGHS's tolerances, and can look like infeasibility."""
_NO_OPTIMUM = (Status.INFEASIBLE, Status.UNBOUNDED)
_ENDINGS = {
    "kMemoryLimit": (Status.FAILED, base.OUT_OF_MEMORY),
    "kInfeasible": (Status.INFEASIBLE, "HiGHS found the model infeasible."),
    "kUnbounded": (Status.UNBOUNDED, "HiGHS found the model unbounded."),
    "kTimeLimit": (Status.TIME_LIMIT, "HiGHS reached the time limit."),
    "kIterationLimit": (Status.ITERATION_LIMIT, "HiGHS reached its iteration limit."),
}


class Highs(base.Backend):
    """With `warm_start`, an LP starts from the last basis and a MILP from the variables' values."""

    def __init__(self) -> None:
        self._program: Program | None = None
        self._basis: Any = None

    @property
    def info(self) -> base.SolverInfo:
        parts = (
            highspy.HIGHS_VERSION_MAJOR,
            highspy.HIGHS_VERSION_MINOR,
            highspy.HIGHS_VERSION_PATCH,
        )
        return base.SolverInfo("HiGHS", ".".join(map(str, parts)), "highspy")

    def _solve(self, model: Any, request: Request) -> Outcome:
        program = Program.of(model, self._program, request.seconds_left)
        if program is not self._program:
            self._program, self._basis = program, None
        written = scaling.magnified(program.numbers())
        if decided := program.decided_without_solver(written):
            return decided
        _refuse_beyond_highs(program, written)
        integer = np.array([variable.is_integer() for variable in program.variables])
        failures = []
        with base.deferred_interrupt() as pressed, _own_threads(request.options):
            for numbers in _in_each_units(written, integer):
                for algorithm in _algorithms(numbers, integer):
                    settings = {"output_flag": request.log, **algorithm, **request.options}
                    highs = _prepare(settings, request.seconds_left, pressed)
                    outcome = self._run(highs, numbers, integer, request)
                    if pressed.is_set():
                        stopped = "HiGHS was interrupted."
                        return Outcome(Status.INTERRUPTED, stopped, outcome.iterations)
                    if outcome.solved:
                        outcome = _accept(program, written, numbers, highs, outcome, request)
                    if outcome.solved:
                        self._basis = highs.getBasis()
                    if outcome.solved or outcome.status is Status.TIME_LIMIT:
                        return outcome
                    if outcome.status is Status.INFEASIBLE:
                        break
                if outcome.status in _NO_OPTIMUM and _is_moderate(numbers):
                    return outcome
                failures.append(outcome)
        return min(failures, key=lambda failure: failure.status is Status.FAILED)

    def _run(self, highs: Any, numbers: Numbers, integer: Flags, request: Request) -> Outcome:
        if highs.passModel(_highs_model(numbers, integer)) == highspy.HighsStatus.kError:
            return Outcome(Status.FAILED, "HiGHS refused the model: a number in it is too large.")
        if request.warm_start:
            self._start_warm(highs, numbers, is_mip=bool(integer.any()))
        failed = highs.run() == highspy.HighsStatus.kError
        ending, info = highs.getModelStatus().name, highs.getInfo()
        counts = (info.simplex_iteration_count, info.ipm_iteration_count, info.qp_iteration_count)
        bound = None
        if integer.any() and ending in ("kOptimal", "kTimeLimit"):
            bound = float(info.mip_dual_bound / numbers.objective_scale)
        if ending == "kUnboundedOrInfeasible":
            ending = _unbounded_or_infeasible(highs)
        words = f"HiGHS: {highs.modelStatusToString(highs.getModelStatus()).lower()}."
        status, message = _ENDINGS.get(ending, (Status.FAILED, words))
        if ending == "kOptimal" and not failed and highs.getSolution().value_valid:
            status = Status.SOLVED
        if scaling.loses_coefficients(numbers):
            status = Status.FAILED if status in _NO_OPTIMUM else status
            message += " It took some tiny coefficients for 0."
        return Outcome(status, message, sum(max(count, 0) for count in counts), bound=bound)

    def _start_warm(self, highs: Any, numbers: Numbers, *, is_mip: bool) -> None:
        if is_mip:
            n = len(numbers.start)
            highs.setSolution(n, np.arange(n, dtype=np.int32), numbers.start)
        elif self._basis is not None and self._basis.valid and not numbers.hessian.nnz:
            highs.setBasis(self._basis)


class _QuietHighs(highspy.Highs):
    def enableCallbacks(self) -> None:
        """The constructor calls this, which prints a banner before any option can be set."""
        self.setOptionValue("output_flag", False)
        super().enableCallbacks()  # type: ignore[no-untyped-call]


def _in_each_units(written: Numbers, integer: Flags) -> Iterator[Numbers]:
    """The modeller's units come first if HiGHS can take them, as the tolerances are in those.

    For a MILP they always do, as it has no duals to show that scaling did no harm.
    """
    usable = integer.any() or not scaling.is_beyond_highs(written)
    if usable:
        yield written
    yield scaling.equilibrated(written, integer)
    if not usable:
        yield written


def _is_moderate(numbers: Numbers) -> bool:
    """If not, a verdict of infeasible or unbounded needs to be confirmed in other units."""
    return scaling.largest_bound(numbers) < _HUGE and not scaling.has_tiny_coefficients(numbers)


def _accept(
    program: Program,
    written: Numbers,
    solved: Numbers,
    highs: Any,
    outcome: Outcome,
    request: Request,
) -> Outcome:
    """Load HiGHS's point, if it satisfies the model as it was written."""
    found = highs.getSolution()
    x = np.array(found.col_value)
    if outcome.bound is not None:
        x = np.where([variable.is_integer() for variable in program.variables], x.round(), x)
    tolerance = tolerance_for(request.options)
    if solved is not written and found.dual_valid and scaling.has_tiny_coefficients(written):
        tolerance = scaling.ACCURACY
    point = x * (written.variable_scale / solved.variable_scale)
    if broken := violations(
        program.variables,
        point,
        (written.lower, written.upper),
        program.constraints,
        written.matrix @ point,
        (written.row_lower, written.row_upper),
        lambda: entries(written.matrix),
        tolerance,
    ):
        return Outcome(Status.FAILED, not_feasible("HiGHS", broken), outcome.iterations)
    duals = (np.array(found.row_dual), np.array(found.col_dual)) if found.dual_valid else None
    if (
        solved is not written
        and duals
        and not scaling.is_optimal_as_written(written, solved, x, duals[0])
    ):
        return Outcome(Status.FAILED, "HiGHS found no optimum, even in other units.")
    outcome = replace(outcome, objective=solved.quadratic_objective(x))
    return program.accept(solved, outcome, x, duals)


@contextmanager
def _own_threads(options: Mapping[str, Any]) -> Iterator[None]:
    """HiGHS keeps its first pool of threads, and fails when it is asked for another size."""
    reset = highspy.Highs.resetGlobalScheduler if "threads" in options else bool
    reset(True)
    try:
        yield
    finally:
        reset(True)


def _algorithms(numbers: Numbers, integer: Flags) -> list[dict[str, Any]]:
    """What to try, in order.

    On a QP the active-set method is the more accurate, but it can cycle, stalls on large or
    singular Hessians and cannot be interrupted. So it gets the small ones, and a budget.
    """
    if integer.any():
        # A binary that is nearly 0 lets much through a big M.
        return [{}, {"mip_feasibility_tolerance": 1e-10}]
    if not numbers.hessian.nnz:
        return [{}]
    interior_point = {"solver": "hipo", "ipm_optimality_tolerance": 1e-10}
    size = sum(numbers.matrix.shape)
    if size > _LARGEST_ACTIVE_SET_QP:
        return [interior_point]
    active_set = {"qp_iteration_limit": 100 + 20 * size, "qp_regularization_value": 0.0}
    return [active_set, interior_point]


def _prepare(settings: Mapping[str, Any], seconds: float, pressed: threading.Event) -> Any:
    highs: Any = _QuietHighs()  # type: ignore[no-untyped-call]
    for name, setting in {"time_limit": seconds, **settings}.items():
        if highs.setOptionValue(name, setting) == highspy.HighsStatus.kError:
            raise InputError(
                f"HiGHS refused the option {name} = {setting!r}. Check name and value."
            )
    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(lambda event: event.interrupt(pressed.is_set()))
    return highs


def _unbounded_or_infeasible(highs: Any) -> str:
    """Presolve may not know which; with no objective, only one of the two is left."""
    n = highs.getNumCol()
    highs.changeColsCost(n, np.arange(n, dtype=np.int32), np.zeros(n))
    highs.run()
    ending = highs.getModelStatus().name
    return "kUnbounded" if ending == "kOptimal" else ending


def _highs_model(numbers: Numbers, integer: Flags) -> Any:
    problem: Any = highspy.HighsModel()
    lp = problem.lp_
    lp.num_row_, lp.num_col_ = numbers.matrix.shape
    lp.offset_, lp.col_cost_ = numbers.offset, numbers.linear
    lp.col_lower_, lp.col_upper_ = numbers.lower, numbers.upper
    lp.row_lower_, lp.row_upper_ = numbers.row_lower, numbers.row_upper
    _copy_columns(numbers.matrix, lp.a_matrix_)
    if numbers.hessian.nnz:
        problem.hessian_.dim_ = lp.num_col_
        _copy_columns(sparse.tril(numbers.hessian), problem.hessian_)
    if integer.any():
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        lp.integrality_ = [kinds[flag] for flag in integer.tolist()]
    return problem


def _copy_columns(matrix: sparse.sparray, into: Any) -> None:
    columns = matrix.tocsc()
    into.start_, into.index_, into.value_ = columns.indptr, columns.indices, columns.data


def _refuse_beyond_highs(program: Program, numbers: Numbers) -> None:
    discrete = [i for i, variable in enumerate(program.variables) if not variable.is_continuous()]
    if program.nonlinear_rows:
        name = program.constraints[next(iter(program.nonlinear_rows))].name
        fault = f"{name} is a nonlinear constraint. Use the solver ipopt."
    elif program.nonlinear_objective is not None:
        fault = "its objective is neither linear nor quadratic. Use the solver ipopt."
    elif discrete and numbers.hessian.nnz:
        fault = "it has both integer variables and a quadratic objective. Linearise the objective."
    elif not all(program.variables[i].is_integer() for i in discrete):
        fault = "a variable's domain is neither an interval nor a run of integers. Use binaries."
    elif (numbers.variable_scale[discrete] != 1).any():
        fault = "an integer variable has a scaling_factor. Remove it."
    elif not _is_convex(numbers.hessian):
        fault = "its objective is not convex. Use the solver ipopt, which seeks a local optimum."
    else:
        return
    raise UnsupportedModelError(f"HiGHS cannot solve this model: {fault}")


def _is_convex(hessian: sparse.csr_array) -> bool:
    """HiGHS checks only the diagonal."""
    if not hessian.nnz:
        return True
    rounding = 1e-9 * np.abs(hessian.diagonal()) + 1e-13 * largest(hessian.data)
    if len(rounding) <= _LARGEST_DENSE:
        return is_positive_definite(hessian.toarray() + np.diag(rounding))
    return is_positive_definite(hessian + sparse.diags_array(rounding))
