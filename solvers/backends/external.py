"""Any other solver that Pyomo can reach, by its Pyomo name."""

import math
from collections.abc import Mapping
from io import StringIO
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from wardrop.data.errors import InputError
from wardrop.solvers.backends.base import Outcome, SolverInfo, Status

_STATUS = {
    "optimal": Status.SOLVED,
    "locallyOptimal": Status.SOLVED,
    "globallyOptimal": Status.SOLVED,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "maxTimeLimit": Status.TIME_LIMIT,
    "maxIterations": Status.ITERATION_LIMIT,
    "userInterrupt": Status.INTERRUPTED,
}


class External:
    def __init__(self, name: str) -> None:
        self._name = name
        # Pyomo logs a traceback for a name that it does not know.
        with LoggingIntercept(StringIO(), "pyomo"):
            try:
                self._solver = pyo.SolverFactory(name)
                available = bool(self._solver.available(exception_flag=False))
            except Exception:  # Each of Pyomo's plug-ins fails in its own way.
                available = False
        if not available:
            raise InputError(
                f"The solver {name!r} is not installed, or Pyomo does not know it. "
                "Use ipopt or highs; 'wardrop doctor' lists the solvers that work."
            )

    @property
    def info(self) -> SolverInfo:
        version = self._solver.version() or ("of unknown version",)
        spelled = version if isinstance(version, str) else ".".join(map(str, version))
        return SolverInfo(self._name, spelled, "Pyomo")

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        warm_start: bool = False,
        log: bool = False,
    ) -> Outcome:
        arguments: dict[str, Any] = {"tee": log, "options": dict(options or {})}
        if time_limit is not None:
            arguments["timelimit"] = max(math.ceil(time_limit), 1)
        if warm_start and getattr(self._solver, "warm_start_capable", bool)():
            arguments["warmstart"] = True
        variables = model.component_data_objects(pyo.Var)
        has_duals = all(variable.fixed or variable.is_continuous() for variable in variables)
        if has_duals and model.component("dual") is None:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        try:
            with LoggingIntercept(StringIO(), "pyomo"):
                results = self._solver.solve(model, load_solutions=False, **arguments)
        except Exception as error:
            return Outcome(Status.FAILED, f"{self._name} could not solve the model: {error}")
        ending = str(results.solver.termination_condition)
        status, message = _STATUS.get(ending, Status.FAILED), f"{self._name} ended with: {ending}."
        if status is not Status.SOLVED:
            return Outcome(status, message)
        model.solutions.load_from(results)
        objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        return Outcome(
            status,
            message,
            objective=None if objective is None else pyo.value(objective),
            duals=dict(model.dual.items()) if has_duals else {},
        )
