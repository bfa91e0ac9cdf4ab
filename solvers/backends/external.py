"""Any other solver that Pyomo can reach, by its Pyomo name."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from io import StringIO
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.suffix import active_import_suffix_generator

from wardrop.data.errors import InputError
from wardrop.solvers.backends.base import Backend, Outcome, Request, SolverInfo, Status
from wardrop.solvers.backends.translation.components import (
    only_objective,
    refuse_unhandled_components,
)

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
_REFORMULATING_SOLVERS = ("gdpopt", "mpec_", "path")
_UNCLEAR = {
    "infeasibleOrUnbounded": "The model is infeasible or unbounded; the solver highs says which.",
    "other": "The model may be infeasible or unbounded; the solver highs says which.",
}


class External(Backend):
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

    def _solve(self, model: Any, request: Request) -> Outcome:
        # Some of Pyomo's interfaces drop complementarities and disjunctions without a word.
        if not self._name.startswith(_REFORMULATING_SOLVERS):
            refuse_unhandled_components(model, also_handled=(pyo.SOSConstraint,))
        # A new one each time: after an error, a persistent one solves half of the model.
        solver = pyo.SolverFactory(self._name)
        arguments: dict[str, Any] = {"tee": request.log, "options": dict(request.options)}
        if math.isfinite(request.deadline):
            arguments["timelimit"] = max(math.ceil(request.seconds_left), 1)
        if request.warm_start and getattr(solver, "warm_start_capable", bool)():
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
