"""A certificate for any Pyomo model, from the model and its variables' values alone."""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.data.arrays import Floats
from wardrop.data.errors import InputError, listing
from wardrop.models.reformulate import conditions_of
from wardrop.solvers.optimality.complementarity import stationarity
from wardrop.solvers.optimality.convexity import unproved_part
from wardrop.solvers.optimality.form import Form
from wardrop.solvers.optimality.kkt import Kkt, Residuals
from wardrop.solvers.optimality.multipliers import best_residuals
from wardrop.solvers.optimality.scales import Scales

TOLERANCE = 1e-6
SECONDS = 60.0
_FEASIBLE = "The values must satisfy every bound, constraint and complementarity condition"


@dataclass(frozen=True)
class Examination:
    certificate: Certificate
    objective: float | None = None
    duals: dict[Any, float] = field(default_factory=dict)
    """By constraint: how the objective changes as its bound rises, which is Pyomo's sign."""
    reduced_costs: Mapping[Any, float] = field(default_factory=ComponentMap)


def certify_model(model: Any, *, tolerance: float = TOLERANCE) -> Certificate:
    """Check the values that a Pyomo model holds against its own optimality conditions.

    The model is left as it is. `tolerance` is the relative error allowed in each condition.
    """
    return examine(model, tolerance=tolerance).certificate


def examine(
    model: Any,
    duals: Mapping[Any, float] | None = None,
    reduced_costs: Mapping[Any, float] | None = None,
    *,
    tolerance: float = TOLERANCE,
    seconds: float = SECONDS,
) -> Examination:
    """`duals` are a first guess. Reduced costs follow from them, so that guess is not needed.

    `seconds` limits the searches: for multipliers where the first ones fail, and among integers.
    """
    with _translated(model, tolerance, with_objective=True) as form:
        if missing := _missing_values(form, tolerance):
            return Examination(Certificate(Claim.STATIONARY_POINT, "", (missing,)))
        deadline = time.monotonic() + seconds
        scales, integrality = _rounded(form, tolerance)
        checks = [_feasibility(scales, tolerance), *integrality]
        if form.program.objective is None:
            what = (
                "complementarity conditions and constraints" if len(form.pairs) else "constraints"
            )
            statement = f"The model has no objective, and its {what} hold."
            return Examination(Certificate(Claim.FIXED_POINT, statement, tuple(checks)))
        if not all(check.passed for check in checks):
            deadline = -math.inf
        guess = _guess(form, model.component("dual") if duals is None else duals)
        bounds = form.bounds.holding(form.discrete, scales.point.levels)
        if len(form.pairs):
            kkt, found, kind = stationarity(scales, bounds, guess, tolerance, deadline)
            claim, statement = Claim.STATIONARY_POINT, f"The point is feasible and {kind}."
        else:
            kkt = Kkt(scales, bounds, tolerance)
            found = best_residuals(kkt, guess, deadline)
            claim, statement = _claim(form, found)
        checks += _kkt_checks(kkt, found)
        objective = float(scales.point.objective / form.numbers.objective_scale)
        certificate = Certificate(claim, statement, tuple(checks))
        return Examination(certificate, objective, *_in_model_units(form, found))


def feasibility_check(model: Any, tolerance: float = TOLERANCE) -> Check:
    """Bounds, constraints, integrality and complementarity, at the values that the model holds."""
    with _translated(model, tolerance, with_objective=False) as form:
        if missing := _missing_values(form, tolerance):
            return missing
        scales, integrality = _rounded(form, tolerance)
        worst = max(_feasibility(scales, tolerance), *integrality, _NONE, key=lambda c: c.residual)
        return Check("feasibility", worst.residual, tolerance, worst.meaning, worst.worst)


_NONE = Check("feasibility", 0.0, TOLERANCE, _FEASIBLE)


@contextmanager
def _translated(model: Any, tolerance: float, *, with_objective: bool) -> Iterator[Form]:
    if not isinstance(model, BlockData):
        raise InputError(f"A Pyomo model is needed, not a {type(model).__name__}.")
    if not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        raise InputError(f"tolerance must be a number between 0 and 1, not {tolerance!r}.")
    with PauseGC(), np.errstate(all="ignore"):
        yield Form(model, conditions_of(model) if model.is_constructed() else [], with_objective)


def _missing_values(form: Form, tolerance: float) -> Check | None:
    values = np.array([variable.value for variable in form.program.variables], dtype=float)
    if not (missing := np.flatnonzero(~np.isfinite(values)).tolist()):
        return None
    meaning = "Every variable in use needs a finite value, so solve the model first"
    return Check("feasibility", math.inf, tolerance, meaning, listing(map(form.name, missing)))


def _rounded(form: Form, tolerance: float) -> tuple[Scales, list[Check]]:
    """The rest is checked with the integers rounded, as a big M magnifies what they are off by."""
    x, which, checks = form.numbers.start.copy(), form.discrete, []
    if len(which):
        scale = form.numbers.variable_scale[which]
        values = x[which] / scale
        errors, x[which] = values - values.round(), values.round() * scale
        meaning = "Integer variables must have whole values"
        checks = [
            Check.of_worst("integrality", errors, tolerance, meaning, lambda k: form.name(which[k]))
        ]
    return Scales(form, form.at(x)), checks


def _feasibility(scales: Scales, tolerance: float) -> Check:
    errors = scales.infeasibility(scales.point)
    return Check.of_worst("feasibility", errors, tolerance, _FEASIBLE, scales.form.name)


def _guess(form: Form, duals: Any) -> Floats | None:
    if not isinstance(duals, Mapping | pyo.Suffix) or not len(duals):
        return None
    guess = np.zeros(form.m)
    for constraint, row in form.program.row_of.items():
        if isinstance(dual := duals.get(constraint), float | int):
            guess[row] = dual if math.isfinite(dual) else 0.0
    return guess * form.numbers.objective_scale / form.numbers.row_scale


def _kkt_checks(kkt: Kkt, found: Residuals) -> list[Check]:
    balance = "The objective's gradient must be finite, and balanced by the active constraints"
    slack = "A constraint or bound with a multiplier must be active"
    gap = "The objective must be close to the Lagrangian bound"
    free, bounded = (np.where(found.at_bound == at, found.errors, 0.0) for at in (False, True))
    return [
        Check.of_worst("stationarity", free, kkt.tolerance, balance, kkt.form.name),
        Check.of_worst("complementarity", bounded, kkt.tolerance, slack, kkt.form.name),
        Check("optimality_gap", found.gap, kkt.radius, gap),
    ]


def _claim(form: Form, found: Residuals) -> tuple[Claim, str]:
    if len(form.discrete):
        return Claim.STATIONARY_POINT, "The KKT conditions hold for these integers."
    if part := unproved_part(form):
        return Claim.STATIONARY_POINT, (
            f"The KKT conditions hold. No rule shows that {part} is convex, so the point may be "
            "a local optimum, a saddle or a maximum."
        )
    bound = found.bound / form.numbers.objective_scale
    return Claim.GLOBAL_OPTIMUM, (
        "The KKT conditions hold and the model is convex. By duality, no feasible point has a "
        f"better objective than {bound:.10g}."
    )


def _in_model_units(form: Form, found: Residuals) -> tuple[dict[Any, float], Mapping[Any, float]]:
    numbers, program = form.numbers, form.program
    if len(form.discrete) == form.n > 0:
        return {}, ComponentMap()
    duals = (found.multipliers * numbers.row_scale / numbers.objective_scale).tolist()
    costs = (found.reduced[: form.n] * numbers.variable_scale / numbers.objective_scale).tolist()
    left_out = {id(size) for size, _ in program.magnitudes}
    left_out.update(id(program.variables[column]) for column in form.discrete)
    by_variable = zip(program.variables, costs, strict=True)
    return (
        {constraint: duals[row] for constraint, row in program.row_of.items()},
        ComponentMap(pair for pair in by_variable if id(pair[0]) not in left_out),
    )
