"""Any other solver that Pyomo can reach, by its Pyomo name."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import StringIO
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.suffix import active_import_suffix_generator

from wardrop.data.errors import InputError
from wardrop.solvers.backends.base import Outcome, SolverInfo, Status, interruptible
from wardrop.solvers.backends.components import only_objective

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
_UNCLEAR = {
    "infeasibleOrUnbounded": "The model is infeasible or unbounded; the solver highs says which.",
    "other": "The model may be infeasible or unbounded; the solver highs says which.",
}


class External:
    def __init__(self, name: str) -> None:
        self._name = name
        # Pyomo logs a traceback for a name that it does not know.
        with LoggingIntercept(StringIO(), "pyomo"):
            try:
                available = bool(pyo.SolverFactory(name).available(exception_flag=False))
            except Exception:  # Each of Pyomo's plug-ins fails in its own way.
                available = False
        if not available:
            raise InputError(
                f"The solver {name!r} is not installed, or Pyomo does not know it. "
                "Use ipopt or highs; 'wardrop doctor' lists the solvers that work."
            )

    @property
    def info(self) -> SolverInfo:
        version: Any = getattr(pyo.SolverFactory(self._name), "version", tuple)()
        spelled = version if isinstance(version, str) else ".".join(map(str, version or ()))
        return SolverInfo(self._name, spelled or "of unknown version", "Pyomo")

    @interruptible
    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        warm_start: bool = False,
        log: bool = False,
    ) -> Outcome:
        # A new one each time: after an error, a persistent one solves half of the model.
        solver = pyo.SolverFactory(self._name)
        arguments: dict[str, Any] = {"tee": log, "options": dict(options or {})}
        if time_limit is not None:
            arguments["timelimit"] = max(math.ceil(time_limit), 1)
        if warm_start and getattr(solver, "warm_start_capable", bool)():
            arguments["warmstart"] = True
        with _dual_suffixes(model) as suffixes:
            try:
                with LoggingIntercept(StringIO(), "pyomo"):
                    results = solver.solve(model, load_solutions=False, **arguments)
            except Exception as error:
                return Outcome(Status.FAILED, f"{self._name} could not solve the model: {error}")
            ending = str(results.solver.termination_condition)
            status = _STATUS.get(ending, Status.FAILED)
            message = f"{self._name} ended with: {ending}. {_UNCLEAR.get(ending, '')}".strip()
            if status is not Status.SOLVED:
                return Outcome(status, message)
            model.solutions.load_from(results)
            duals, costs = (ComponentMap(suffixes.get(name, {}).items()) for name in ("dual", "rc"))
        objective = only_objective(model)
        value = None if objective is None else pyo.value(objective, exception=False)
        return Outcome(status, message, 0, value, dict(duals.items()), costs)


@contextmanager
def _dual_suffixes(model: Any) -> Iterator[dict[str, Any]]:
    """Ask for duals, unless there are integer variables, and leave no new component behind."""
    variables = model.component_data_objects(pyo.Var)
    continuous = all(variable.fixed or variable.is_continuous() for variable in variables)
    names = ("dual", "rc") if continuous else ()
    added = [name for name in names if not hasattr(model, name)]
    for name in added:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    try:
        yield dict(active_import_suffix_generator(model)) if continuous else {}
    finally:
        for name in added:
            model.del_component(name)
