"""Linear, mixed-integer linear and convex quadratic Pyomo models to HiGHS."""

import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from wardrop.data.arrays import largest
from wardrop.data.errors import InputError
from wardrop.solvers.backends import base
from wardrop.solvers.backends.base import Outcome, Request, Status, UnsupportedModelError
from wardrop.solvers.backends.translation.program import Numbers, Program

_LARGEST_ACTIVE_SET_QP = 200
_LARGEST_DENSE = 100
_ENDINGS = {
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
        program = Program.of(model, self._program)
        if program is not self._program:
            self._program, self._basis = program, None
        numbers = _magnified(program.numbers())
        if outcome := program.decided_without_solver(numbers):
            return outcome
        problem = _highs_model(program, numbers)
        with base.deferred_interrupt() as pressed:
            for algorithm in _algorithms(numbers):
                settings = {"output_flag": request.log, **algorithm, **request.options}
                highs = _prepare(problem, settings, request.seconds_left, pressed)
                if request.warm_start:
                    self._start_warm(highs, numbers, is_mip=bool(problem.lp_.integrality_))
                highs.run()
                ending = highs.getModelStatus().name
                if ending == "kUnboundedOrInfeasible":
                    ending = _unbounded_or_infeasible(highs)
                if pressed.is_set() or ending in ("kOptimal", "kInfeasible", "kTimeLimit"):
                    break
        info = highs.getInfo()
        counts = (info.simplex_iteration_count, info.ipm_iteration_count, info.qp_iteration_count)
        iterations = sum(max(count, 0) for count in counts)
        if pressed.is_set():
            return Outcome(Status.INTERRUPTED, "HiGHS was interrupted.", iterations)
        message = f"HiGHS: {highs.modelStatusToString(highs.getModelStatus()).lower()}."
        if ending != "kOptimal":
            return Outcome(*_ENDINGS.get(ending, (Status.FAILED, message)), iterations)
        self._basis, found = highs.getBasis(), highs.getSolution()
        x = np.array(found.col_value)
        if problem.lp_.integrality_:
            x = np.where([variable.is_integer() for variable in program.variables], x.round(), x)
        solved = Outcome(Status.SOLVED, message, iterations, numbers.quadratic_objective(x))
        duals = (np.array(found.row_dual), np.array(found.col_dual)) if found.dual_valid else None
        return program.accept(numbers, solved, x, duals)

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


def _magnified(numbers: Numbers) -> Numbers:
    """Raise a small quadratic objective to order 1, as HiGHS's tolerances are absolute."""
    size = largest(np.r_[numbers.hessian.data, numbers.linear])
    if not numbers.hessian.nnz or size >= 1:
        return numbers
    parts = ("offset", "linear", "hessian", "objective_scale")
    return replace(numbers, **{part: getattr(numbers, part) / size for part in parts})


def _algorithms(numbers: Numbers) -> list[dict[str, Any]]:
    """What to try, in order.

    On a QP the active-set method is the more accurate, but it can cycle, stalls on large or
    singular Hessians and cannot be interrupted. So it gets the small ones, and a budget.
    """
    if not numbers.hessian.nnz:
        return [{}]
    interior_point = {"solver": "hipo", "ipm_optimality_tolerance": 1e-10}
    size = sum(numbers.matrix.shape)
    if size > _LARGEST_ACTIVE_SET_QP:
        return [interior_point]
    active_set = {"qp_iteration_limit": 100 + 20 * size, "qp_regularization_value": 0.0}
    return [active_set, interior_point]


def _prepare(
    problem: Any, settings: Mapping[str, Any], seconds: float, pressed: threading.Event
) -> Any:
    highs: Any = _QuietHighs()  # type: ignore[no-untyped-call]
    for name, setting in {"time_limit": seconds, **settings}.items():
        if highs.setOptionValue(name, setting) == highspy.HighsStatus.kError:
            raise InputError(
                f"HiGHS refused the option {name} = {setting!r}. Check name and value."
            )
    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(lambda event: event.interrupt(pressed.is_set()))
    if highs.passModel(problem) == highspy.HighsStatus.kError:
        raise UnsupportedModelError(
            "HiGHS refused the model: a coefficient is huge or not a number."
        )
    return highs


def _unbounded_or_infeasible(highs: Any) -> str:
    """Presolve may not know which; with no objective, only one of the two is left."""
    n = highs.getNumCol()
    highs.changeColsCost(n, np.arange(n, dtype=np.int32), np.zeros(n))
    highs.run()
    ending = highs.getModelStatus().name
    return "kUnbounded" if ending == "kOptimal" else ending


def _highs_model(program: Program, numbers: Numbers) -> Any:
    _refuse_beyond_highs(program, numbers)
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
    integer = [variable.is_integer() for variable in program.variables]
    if any(integer):
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        lp.integrality_ = [kinds[flag] for flag in integer]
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
    """HiGHS checks only the diagonal. Elimination without pivoting shows all eigenvalue signs."""
    if not hessian.nnz:
        return True
    rounding = 1e-9 * np.abs(hessian.diagonal()) + 1e-13 * largest(hessian.data)
    if len(rounding) <= _LARGEST_DENSE:
        return not lapack.dpotrf(hessian.toarray() + np.diag(rounding))[1]
    shifted = hessian + sparse.diags_array(rounding)
    try:
        factors = splu(
            shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return False
    return bool((factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all())
