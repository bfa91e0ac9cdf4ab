"""A certificate for any Pyomo model, from the model and its variables' values alone."""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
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
from wardrop.solvers.optimality.descent import descent
from wardrop.solvers.optimality.form import Form
from wardrop.solvers.optimality.integers import Search, search
from wardrop.solvers.optimality.kkt import Kkt, Residuals
from wardrop.solvers.optimality.multipliers import best_residuals
from wardrop.solvers.optimality.scales import Scales

TOLERANCE = 1e-6
SECONDS = 60.0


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
    *,
    tolerance: float = TOLERANCE,
    seconds: float = SECONDS,
) -> Examination:
    """`duals` are a first guess.

    `seconds` limits the searches: for multipliers where the first ones fail, and among integers.
    """
    with _translated(model, tolerance, with_objective=True) as form:
        if missing := _missing_values(form, tolerance):
            return Examination(Certificate(Claim.STATIONARY_POINT, "", (missing,)))
        scales, checks = _feasibility(form, tolerance)
        if form.program.objective is None:
            conditions = " and complementarity conditions" if len(form.pairs) else ""
            statement = f"The model has no objective. Its constraints{conditions} hold."
            return Examination(Certificate(Claim.FIXED_POINT, statement, tuple(checks)))
        is_feasible = all(check.passed for check in checks)
        deadline = time.monotonic() + (seconds if is_feasible else 0.0)
        guess = _guess(form, model.component("dual") if duals is None else duals)
        bounds = form.bounds.holding(form.discrete, scales.point.levels)
        if len(form.pairs):
            kkt, found, kind = stationarity(scales, bounds, guess, tolerance, deadline)
            statement = f"The point is feasible and {kind}."
        else:
            kkt = Kkt(scales, bounds, tolerance)
            found, statement = best_residuals(kkt, guess, deadline), ""
        claim, statement, more = _claim(kkt, found, statement, is_feasible, deadline)
        checks += _kkt_checks(kkt, found, is_late=is_feasible and time.monotonic() > deadline)
        if len(form.discrete) and not len(form.pairs) and is_feasible and found.passed:
            searched = search(scales, tolerance, deadline)
            claim, statement = _integer_claim(scales, searched, claim)
            more.append(_no_better_point(kkt, searched))
        certificate = Certificate(claim, statement, (*checks, *more))
        objective = float(scales.point.objective / form.numbers.objective_scale)
        return Examination(certificate, objective, *_in_model_units(form, found))


def feasibility_check(model: Any, tolerance: float = TOLERANCE) -> Check:
    """Bounds, constraints, integrality and complementarity, at the values that the model holds."""
    with _translated(model, tolerance, with_objective=False) as form:
        if missing := _missing_values(form, tolerance):
            return missing
        worst = max(_feasibility(form, tolerance)[1], key=lambda check: check.residual)
        return replace(worst, name="feasibility")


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


def _feasibility(form: Form, tolerance: float) -> tuple[Scales, list[Check]]:
    """With the integers rounded, as a big M magnifies what they are off by."""
    scales = Scales(form, form.at(form.rounded(form.numbers.start)))
    meaning = "The values must satisfy every bound, constraint and complementarity condition"
    errors = scales.infeasibility(scales.point)
    checks = [Check.of_worst("feasibility", errors, tolerance, meaning, form.name)]
    if len(form.discrete):
        errors = (form.numbers.start - scales.point.x) / form.numbers.variable_scale
        meaning = "Integer variables must have whole values"
        checks.append(Check.of_worst("integrality", errors, tolerance, meaning, form.name))
    return scales, checks


def _guess(form: Form, duals: Any) -> Floats | None:
    if not isinstance(duals, Mapping | pyo.Suffix) or not len(duals):
        return None
    guess = np.zeros(form.m)
    for constraint, row in form.program.row_of.items():
        if isinstance(dual := duals.get(constraint), float | int):
            guess[row] = dual if math.isfinite(dual) else 0.0
    return guess * form.numbers.objective_scale / form.numbers.row_scale


def _kkt_checks(kkt: Kkt, found: Residuals, *, is_late: bool) -> list[Check]:
    balance = "The objective's gradient must be finite, and balanced by the active constraints"
    if not found.passed and kkt.form.has_branches():
        balance += " (an Expr_if at a kink has no gradient: write it with abs or split variables)"
    slack = "A constraint or bound with a multiplier must be active"
    if is_late and not found.passed:
        balance, slack = (
            f"{text} (the search for multipliers ran out of time)" for text in (balance, slack)
        )
    gap = "The objective must be close to the Lagrangian bound"
    free, bounded = (np.where(found.at_bound == at, found.errors, 0.0) for at in (False, True))
    return [
        Check.of_worst("stationarity", free, kkt.tolerance, balance, kkt.form.name),
        Check.of_worst("complementarity", bounded, kkt.tolerance, slack, kkt.form.name),
        Check("optimality_gap", found.gap, kkt.radius, gap),
    ]


def _claim(
    kkt: Kkt, found: Residuals, kind: str, is_feasible: bool, deadline: float
) -> tuple[Claim, str, list[Check]]:
    """For the continuous variables. `kind` words the stationarity under complementarity."""
    form, is_sound = kkt.form, is_feasible and found.passed
    part = None if kind else unproved_part(kkt.scales, kkt.bounds, deadline)
    if not (kind or part):
        if len(form.discrete) and not is_sound:
            return Claim.BOUND, "", []
        statement = (
            "The KKT conditions hold and the model is convex. By duality, no feasible point has a "
            f"better objective than {_in_own_sense(form, found.bound)}."
        )
        return Claim.GLOBAL_OPTIMUM, statement, []
    statement = kind or f"The KKT conditions hold, but no rule shows that {part} is convex."
    statement += " So it may be a local optimum, a saddle or a maximum."
    if form.has_branches():
        statement += " Of each Expr_if, only the branch in force was differentiated."
    if not is_sound or (fall := descent(kkt, found)) is None:
        return Claim.STATIONARY_POINT, statement, []
    meaning = "No feasible point close by may be better, as one is at a saddle or a maximum"
    check = Check("curvature", fall[0], 1.0, meaning, form.name(fall[1]) if fall[0] else "")
    return Claim.STATIONARY_POINT, statement, [check]


def _integer_claim(scales: Scales, searched: Search, continuous: Claim) -> tuple[Claim, str]:
    form, objective = scales.form, _in_own_sense(scales.form, scales.point.objective)
    is_best = continuous is Claim.GLOBAL_OPTIMUM
    statement = (
        f"The answer is feasible, with the objective {objective}, and any continuous variables "
        f"{'are optimal' if is_best else 'satisfy the KKT conditions'} for these integers."
    )
    if searched.relaxed is None:
        claim = Claim.STATIONARY_POINT
        statement += " No bound from the continuous relaxation could be verified."
    else:
        claim = Claim.GLOBAL_OPTIMUM if searched.is_closed else Claim.BOUND
        statement += (
            " By the duality of the continuous relaxation, no feasible point has a better "
            f"objective than {_in_own_sense(form, searched.relaxed)}."
        )
    if searched.searched is not None:
        statement += (
            f" The bound {_in_own_sense(form, searched.searched)} rests on HiGHS's search, and is "
            "not verified."
        )
    elif not searched.is_closed:
        statement += " Other integers may be better."
    return claim, statement


def _no_better_point(kkt: Kkt, searched: Search) -> Check:
    meaning, where = "A search among the integers must find no better feasible point", ""
    if (better := searched.better) is not None:
        meaning += f", such as one with the objective {_in_own_sense(kkt.form, better.objective)}"
        which = kkt.form.discrete
        where = kkt.form.name(which[np.argmax(np.abs(better.x - kkt.start.x)[which])])
    return Check("integer_gap", searched.gain, kkt.radius, meaning, where)


def _in_own_sense(form: Form, objective: float) -> str:
    return f"{objective / form.numbers.objective_scale + 0.0:.10g}"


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
