"""Any other solver that Pyomo can reach, by its Pyomo name."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import StringIO
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException, reverse_ad
from pyomo.gdp import Disjunct
from pyomo.mpec import Complementarity
from scipy import sparse

from wardrop.data.arrays import Floats
from wardrop.data.errors import InputError
from wardrop.solvers.backends.base import Backend, Outcome, Request, SolverInfo, Status
from wardrop.solvers.backends.feasibility import entries, not_feasible, tolerance_for, violations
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
_META_SOLVERS = ("gdpopt", "mpec_")
_GDPOPT = {"mip_solver": "wardrop_highs", "nlp_solver": "wardrop_ipopt"}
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
        if not self._name.startswith((*_META_SOLVERS, "path")):
            refuse_unhandled_components(model, also_handled=(pyo.SOSConstraint,))
        # A meta-solver transforms what it is given, and loads whatever point it ends at.
        copy = model.clone() if self._name.startswith(_META_SOLVERS) else model
        variables, constraints = (
            list(zip(_all(model, kinds), _all(copy, kinds), strict=True))
            for kinds in ((pyo.Var, pyo.BooleanVar), pyo.Constraint)
        )
        before = [variable.value for variable, _ in variables]
        with _dual_suffixes(copy) as suffixes:
            try:
                with LoggingIntercept(StringIO(), "pyomo"):
                    results = self._call(copy, request)
            except Exception as error:
                return Outcome(Status.FAILED, f"{self._name} could not solve the model: {error}")
            ending = str(results.solver.termination_condition)
            status = _STATUS.get(ending, Status.FAILED)
            message = f"{self._name} ended with: {ending}. {_UNCLEAR.get(ending, '')}".strip()
            if status is not Status.SOLVED:
                return Outcome(status, message)
            if copy is model:
                model.solutions.load_from(results)
            duals, costs = (
                [(own, found[twin]) for own, twin in pairs if twin in found]
                for pairs, found in (
                    (constraints, suffixes.get("dual", ComponentMap())),
                    (variables, suffixes.get("rc", ComponentMap())),
                )
            )
        broken = _violations(copy, tolerance_for(request.options))
        values = before if broken else [twin.value for _, twin in variables]
        for (variable, _), number in zip(variables, values, strict=True):
            variable.set_value(number, skip_validation=True)
        if broken:
            return Outcome(Status.FAILED, not_feasible(self._name, broken))
        value = bound = None
        if (objective := only_objective(model)) is not None:
            value = pyo.value(objective, exception=False)
            side = "lower_bound" if objective.is_minimizing() else "upper_bound"
            if not _is_continuous(model) and copy is model:
                bound = getattr(results.problem, side, None)
        return Outcome(status, message, 0, value, dict(duals), ComponentMap(costs), bound)

    def _call(self, model: Any, request: Request) -> Any:
        """Meta-solvers get our Ipopt and HiGHS to work with, unless the options name others."""
        # A new one each time: after an error, a persistent one solves half of the model.
        solver, options = pyo.SolverFactory(self._name), dict(request.options)
        arguments: dict[str, Any] = {"tee": request.log}
        if math.isfinite(request.deadline):
            name = "time_limit" if self._name.startswith("gdpopt") else "timelimit"
            arguments[name] = max(math.ceil(request.seconds_left), 1)
        if self._name.startswith("gdpopt"):
            if self._name == "gdpopt":
                arguments["algorithm"] = "LOA"
            return solver.solve(model, **{**_GDPOPT, **arguments, **options})
        if self._name.startswith("mpec_"):
            inner = "wardrop_ipopt" if self._name == "mpec_nlp" else "wardrop_highs"
            solver.options.update({"solver": inner, **options})
            results = solver.solve(model, **arguments)
            # mpec_nlp does not pass on how its last solve ended.
            return solver.results[-1] if self._name == "mpec_nlp" else results
        if request.warm_start and getattr(solver, "warm_start_capable", bool)():
            arguments["warmstart"] = True
        return solver.solve(model, load_solutions=False, options=options, **arguments)


def _all(model: Any, kinds: Any) -> list[Any]:
    return list(model.component_data_objects(kinds, descend_into=(pyo.Block, Disjunct)))


def _is_continuous(model: Any) -> bool:
    return all(variable.fixed or variable.is_continuous() for variable in _all(model, pyo.Var))


def _in_force(block: Any) -> Iterator[Any]:
    """The active constraints, but for those of disjuncts that were not chosen."""
    yield from block.component_data_objects(pyo.Constraint, active=True)
    for inner in block.component_data_objects((Disjunct, Complementarity), active=True):
        if inner.ctype is Complementarity or inner.indicator_var.value:
            yield from _in_force(inner)


def _violations(model: Any, tolerance: float) -> str:
    """Through Pyomo's own evaluation, as the model may be one that our translation refuses."""
    variables = [variable for variable in _all(model, pyo.Var) if variable.value is not None]
    variables = [variable for variable in variables if not (variable.fixed or variable.stale)]
    x = np.array([variable.value for variable in variables], dtype=float)
    bounds = _bounds(variables)
    integer = np.array([variable.is_integer() for variable in variables], dtype=bool)
    bounds[:, integer] = x.clip(*bounds).round()[integer]
    constraints = list(_in_force(model))
    row_bounds = _bounds(constraints)
    with LoggingIntercept(StringIO(), "pyomo"):
        rows = np.array([pyo.value(row.body, exception=False) for row in constraints], dtype=float)
    # A solver gives no value to a variable that it was never shown, as in 0 * x <= 1.
    rows = np.where(np.isnan(rows), np.clip(0, *row_bounds), rows)
    column = {id(variable): number for number, variable in enumerate(variables)}
    jacobian = sparse.dok_array((len(rows), len(x)))
    for i in np.flatnonzero(rows != rows.clip(*row_bounds)):
        with suppress(ArithmeticError, ValueError, DifferentiationException):
            for part, slope in reverse_ad(constraints[i].body).items():
                if id(part) in column:
                    jacobian[i, column[id(part)]] = slope
    return violations(
        variables,
        x,
        tuple(bounds),
        constraints,
        rows,
        tuple(row_bounds),
        lambda: entries(jacobian.tocsr()),
        tolerance,
    )


def _bounds(components: list[Any]) -> Floats:
    bounds = np.array([(one.lb, one.ub) for one in components], dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(bounds), [[-np.inf], [np.inf]], bounds)


@contextmanager
def _dual_suffixes(model: Any) -> Iterator[dict[str, Any]]:
    """Ask for duals, unless there are integer variables, and leave no new component behind."""
    continuous = _is_continuous(model)
    names = ("dual", "rc") if continuous else ()
    added = [name for name in names if not hasattr(model, name)]
    for name in added:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    try:
        yield dict(active_import_suffix_generator(model)) if continuous else {}
    finally:
        for name in added:
            model.del_component(name)
