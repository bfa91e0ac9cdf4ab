"""The back ends in Pyomo's SolverFactory, as wardrop_ipopt and wardrop_highs."""

import ast
import math
import os
import re
import shlex
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Self

from pyomo.common.collections import Bunch
from pyomo.opt import Solution, SolutionStatus, SolverFactory, SolverResults, TerminationCondition

from wardrop.data.errors import InputError, listing
from wardrop.solvers.backends.base import Outcome, Status
from wardrop.solvers.backends.factory import backend

_SUFFIXES = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")
_TERMINATION = {
    Status.SOLVED: TerminationCondition.optimal,
    Status.INFEASIBLE: TerminationCondition.infeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.ITERATION_LIMIT: TerminationCondition.maxIterations,
    Status.INTERRUPTED: TerminationCondition.userInterrupt,
    Status.FAILED: TerminationCondition.error,
}


class _PyomoSolver:
    """A back end behind the interface of Pyomo's own solvers."""

    name: ClassVar[str]

    def __init__(self, options: Mapping[str, Any] | None = None, engine: str | None = None) -> None:
        self.options = Bunch(**(options or {}))
        self._backend = backend(engine or self.name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in self._backend.info.version.split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        timelimit: float | None = None,
        warmstart: bool = False,
        load_solutions: bool = True,
        options_string: str = "",
        logfile: str | os.PathLike[str] | None = None,
        suffixes: Iterable[str] = (),
        symbolic_solver_labels: bool = False,
        keepfiles: bool = False,
    ) -> Any:
        """As Pyomo's `solve`. No file is written, so the last two arguments change nothing."""
        from pyomo.core import Var

        from wardrop.solvers.backends.translation.components import only_objective

        for pattern in suffixes:
            if not any(re.fullmatch(pattern, name) for name in _SUFFIXES):
                raise InputError(f"There is no suffix {pattern}. Choose from {listing(_SUFFIXES)}.")
        settings = {**self.options, **(options or {}), **_parsed(options_string)}
        if logfile is not None:
            Path(logfile).write_bytes(b"")
            settings = {**self._log_options(os.fspath(logfile), tee=tee), **settings}
        variables = [] if load_solutions else model.component_data_objects(Var)
        before = [(variable, variable.value) for variable in variables]
        outcome = self._backend.solve(
            model,
            options=settings,
            time_limit=timelimit,
            warm_start=warmstart,
            log=tee,
        )
        results = SolverResults()
        results.solver.name = str(self._backend.info)
        results.solver.termination_condition = ending = _TERMINATION[outcome.status]
        results.solver.status = TerminationCondition.to_solver_status(ending)
        results.solver.message = results.solver.termination_message = outcome.message
        results.solver.iterations = outcome.iterations
        objective = only_objective(model)
        sense = 1 if objective is None else int(objective.sense)
        proved = outcome.bound
        if proved is None and self.name == "highs":  # Ipopt's optimum is local, and bounds nothing.
            proved = outcome.objective
        lower, upper = (proved, outcome.objective)[::sense]
        results.problem.sense = "minimize" if sense > 0 else "maximize"
        results.problem.lower_bound = -math.inf if lower is None else lower
        results.problem.upper_bound = math.inf if upper is None else upper
        if outcome.solved and load_solutions:
            _fill_suffixes(model, _suffix_values(outcome, sense))
        elif outcome.solved:
            _hold_back(results, _suffix_values(outcome, sense), before)
        return results

    def _log_options(self, file: str, *, tee: bool) -> dict[str, Any]:
        if self.name == "highs":
            return {"log_to_console": tee, "output_flag": True, "log_file": file}
        return {"output_file": file, "file_print_level": 5}


def _parsed(options: str) -> dict[str, Any]:
    """Such as "tol=1e-9 mu_strategy=adaptive"."""
    settings: dict[str, Any] = {}
    for word in shlex.split(options):
        name, _, settings[name] = word.partition("=")
        with suppress(ValueError, SyntaxError):
            settings[name] = ast.literal_eval(settings[name])
    return settings


def _suffix_values(outcome: Outcome, sense: int) -> dict[str, list[tuple[Any, float]]]:
    """A reduced cost belongs to the bound that holds its variable, as in Ipopt's executable."""
    costs = list(outcome.reduced_costs.items())
    lower = [(x, cost if sense * cost > 0 else 0.0) for x, cost in costs if x.has_lb()]
    upper = [(x, cost if sense * cost < 0 else 0.0) for x, cost in costs if x.has_ub()]
    return dict(zip(_SUFFIXES, (list(outcome.duals.items()), costs, lower, upper), strict=True))


def _fill_suffixes(model: Any, suffixes: dict[str, list[tuple[Any, float]]]) -> None:
    for name, values in suffixes.items():
        suffix = model.component(name)
        if hasattr(suffix, "import_enabled") and suffix.import_enabled():
            suffix.clear_all_values()
            suffix.update(values)


def _hold_back(
    results: Any, suffixes: dict[str, list[tuple[Any, float]]], before: list[tuple[Any, Any]]
) -> None:
    """Move the solution from the model to the results, for `model.solutions.load_from`."""
    solution = Solution()
    solution.status = SolutionStatus.optimal
    solution._cuid = False
    for variable, old_value in before:
        if variable.value is not None and not variable.fixed:
            solution.variable[variable.name] = {"Value": variable.value}
        variable.set_value(old_value, skip_validation=True)
    for name, values in suffixes.items():
        entries = solution.constraint if name == "dual" else solution.variable
        for component, number in values:
            entries.setdefault(component.name, {})[name[0].upper() + name[1:]] = number
    results.solution.insert(solution)


@SolverFactory.register("wardrop_ipopt", doc="Ipopt through cyipopt or CasADi, with no executable")
class _PyomoIpopt(_PyomoSolver):
    name = "ipopt"


@SolverFactory.register("wardrop_highs", doc="HiGHS through highspy, for LP, MILP and convex QP")
class _PyomoHighs(_PyomoSolver):
    name = "highs"
