"""Any smooth Pyomo model to Ipopt, with exact sparse Hessians."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.data.errors import InputError, listing
from wardrop.solvers.backends.base import (
    OUT_OF_MEMORY,
    Backend,
    Outcome,
    Request,
    SolverInfo,
    Status,
    UnsupportedModelError,
    deferred_interrupt,
)
from wardrop.solvers.backends.feasibility import not_feasible, tolerance_for, violations
from wardrop.solvers.backends.ipopt_engines import CasadiEngine, CyipoptEngine
from wardrop.solvers.backends.translation.nlp import Iterate, Nlp
from wardrop.solvers.backends.translation.program import Program

_DEFAULTS = {
    "sb": "yes",
    # Or an ipopt.opt that happens to lie in the working folder would overrule every option.
    "option_file_name": "",
    # Relaxed bounds let flows go negative, and take logarithms outside their domain.
    "bound_relax_factor": 0.0,
    # An infinite derivative would otherwise reach the linear solver, which can crash on it.
    "check_derivatives_for_naninf": "yes",
    # An unbounded model's iterates may grow too slowly to reach the default of 1e20.
    "diverging_iterates_tol": 1e12,
}
_WARM_START = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    "warm_start_bound_push": 1e-8,
    "warm_start_slack_bound_push": 1e-8,
    "warm_start_mult_bound_push": 1e-8,
}
_SOLVED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")
_ACCEPTABLE_VIOLATION = 1e-2
_LARGE = 1000
_TIME_LIMIT = (Status.TIME_LIMIT, "Ipopt reached the time limit.")
_ENDINGS = {
    "Infeasible_Problem_Detected": (
        Status.INFEASIBLE,
        "Ipopt found the model infeasible: no nearby point breaks its constraints less.",
    ),
    "Diverging_Iterates": (
        Status.UNBOUNDED,
        "The model looks unbounded: Ipopt's iterates grow without limit.",
    ),
    "Maximum_Iterations_Exceeded": (Status.ITERATION_LIMIT, "Ipopt reached its iteration limit."),
    "User_Requested_Stop": _TIME_LIMIT,
    "Maximum_CpuTime_Exceeded": _TIME_LIMIT,
    "Maximum_WallTime_Exceeded": _TIME_LIMIT,
    "Invalid_Number_Detected": (
        Status.FAILED,
        "Ipopt met a value or derivative that is not finite. Check the starting values and bounds.",
    ),
    "Insufficient_Memory": (Status.FAILED, OUT_OF_MEMORY),
    "Not_Enough_Degrees_Of_Freedom": (
        Status.FAILED,
        "Ipopt needs at least as many variables as equations. Remove the redundant equations.",
    ),
}


class Ipopt(Backend):
    """Starts from the variables' values; with `warm_start`, from the last multipliers too."""

    def __init__(self, engine: str | None = None) -> None:
        self._engine = _load_engine(engine)
        self._nlp: Nlp | None = None
        self._last: Iterate | None = None

    @property
    def info(self) -> SolverInfo:
        return self._engine.info

    def _solve(self, model: Any, request: Request) -> Outcome:
        nlp = self._translate(model, request.seconds_left)
        program, numbers = nlp.program, nlp.numbers
        if outcome := program.decided_without_solver(numbers):
            return outcome
        settings: dict[str, Any] = {**_DEFAULTS, "print_level": 5 if request.log else 0}
        if request.warm_start and self._last is not None:
            settings |= _WARM_START
            start = Iterate(numbers.start, self._last.row_multipliers, self._last.bound_multipliers)
        else:
            start = Iterate(
                numbers.start, np.zeros_like(numbers.row_lower), np.zeros_like(numbers.start)
            )
        for name, setting in request.options.items():
            settings[name] = setting.item() if isinstance(setting, np.generic) else setting
        iterations = -1

        def go_on() -> bool:
            nonlocal iterations
            iterations += 1
            return not pressed.is_set() and request.seconds_left > 0

        with deferred_interrupt() as pressed, np.errstate(all="ignore"), _error_log(nlp) as log:
            if "output_file" not in settings:
                settings |= log
            code, end = self._engine.run(nlp, start, settings, go_on)
            if code not in _SOLVED and _ran_out_of_memory(Path(settings.get("output_file", ""))):
                code = "Insufficient_Memory"
        iterations = max(iterations, 0)
        if pressed.is_set():
            return Outcome(Status.INTERRUPTED, "Ipopt was interrupted.", iterations)
        message = f"Ipopt: {code.replace('_', ' ').lower()}."
        if code not in _SOLVED:
            return Outcome(*_ENDINGS.get(code, (Status.FAILED, message)), iterations)
        tolerance = tolerance_for(request.options)
        if code == "Solved_To_Acceptable_Level":
            tolerance = max(tolerance, _ACCEPTABLE_VIOLATION)
        if broken := _violations(nlp, end.x, tolerance):
            return Outcome(Status.FAILED, not_feasible("Ipopt", broken), iterations)
        self._last = end
        solved = Outcome(Status.SOLVED, message, iterations, nlp.objective(end.x))
        duals = (-end.row_multipliers, -end.bound_multipliers)
        return program.accept(numbers, solved, end.x, duals)

    def _translate(self, model: Any, seconds: float) -> Nlp:
        program = Program.of(model, self._nlp.program if self._nlp else None, seconds)
        if discrete := [variable for variable in program.variables if not variable.is_continuous()]:
            raise UnsupportedModelError(
                f"Ipopt would treat {listing(variable.name for variable in discrete)} as "
                "continuous. Fix them, or use a solver for integer variables such as highs."
            )
        if self._nlp is not None and self._nlp.program is program:
            self._nlp.update()
        else:
            self._nlp, self._last = Nlp(program), None
        return self._nlp


@contextmanager
def _error_log(nlp: Nlp) -> Iterator[dict[str, Any]]:
    """The options for one. A small model needs little memory, and the file would slow it down."""
    if sum(nlp.numbers.matrix.shape) < _LARGE:
        yield {}
        return
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield {"output_file": str(Path(folder, "errors.log")), "file_print_level": 1}


def _ran_out_of_memory(log: Path) -> bool:
    """Only the log tells: Ipopt takes any failure of its linear solver for a numerical one."""
    return log.is_file() and bool(re.search(rb"out of memory|more memory", log.read_bytes()))


@np.errstate(all="ignore")
def _violations(nlp: Nlp, x: Floats, tolerance: float) -> str:
    program, numbers = nlp.program, nlp.numbers
    return violations(
        program.variables,
        x,
        (numbers.lower, numbers.upper),
        program.constraints,
        nlp.constraints(x),
        (numbers.row_lower, numbers.row_upper),
        lambda: (*nlp.jacobianstructure(), nlp.jacobian(x)),
        tolerance,
    )


def best_effort(nlp: Nlp, x: Floats, deadline: float) -> Iterate:
    """Wherever Ipopt ends, with no tolerance to stop it early. For a caller that checks it."""
    start = Iterate(x, np.zeros_like(nlp.numbers.row_lower), np.zeros_like(x))
    settings = {**_DEFAULTS, "print_level": 0, "tol": 1e-16, "acceptable_iter": 0, "max_iter": 40}
    with np.errstate(all="ignore"):
        return _load_engine(None).run(nlp, start, settings, lambda: time.monotonic() < deadline)[1]


def _load_engine(name: str | None) -> CyipoptEngine | CasadiEngine:
    if name == "casadi":
        return CasadiEngine()
    try:
        return CyipoptEngine()
    except (ImportError, ValueError) as error:  # ValueError: built against another NumPy.
        if name is None:
            return CasadiEngine()
        raise InputError(
            f"cyipopt cannot be imported ({error}). Install Wardrop with its [ipopt] extra, or "
            "name the solver ipopt, which then runs through CasADi."
        ) from None
