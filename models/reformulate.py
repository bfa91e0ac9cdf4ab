"""Complementarity in the forms that solvers take. Nothing else takes a condition apart.

A reformulation lives in the block `model.reformulation`, and `restore` takes it away again, so
that the model that is certified and printed is the one that its author wrote.
"""

import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import MonomialTermExpression, SumExpression
from pyomo.mpec import Complementarity

from wardrop.data.errors import InputError


@dataclass(frozen=True, eq=False)
class Condition:
    """0 <= first <= span complements second.

    `second` is at least 0 where `first` is 0, at most 0 where it is `span`, and 0 between them.
    With no `first`, the condition is the equation second = 0.
    """

    source: Any
    first: Any
    second: Any
    span: float = math.inf


def has_conditions(model: Any) -> bool:
    return next(model.component_data_objects(Complementarity, active=True), None) is not None


def conditions_of(model: Any) -> list[Condition]:
    """The active ones, in the model's order."""
    found = list(model.component_data_objects(Complementarity, active=True))
    return [_read(condition) for condition in found]


def _read(condition: Any) -> Condition:
    """Pyomo shows a condition's sides only through its standard form: c, and v == an expression."""
    try:
        condition.to_standard_form()
        low, second, high = condition.c.to_bounded_expression()
        if condition.component("v") is None:
            return Condition(condition, None, _less(second, high))
        first = next(side for side in condition.ve.expr.args if side is not condition.v)
        start, end = condition.v.bounds
        span = math.inf if end is None else end - start
        return Condition(condition, _less(first, start), _above(low, second, high), span)
    except RuntimeError as error:
        raise InputError(f"{error}. Write it as complements(x >= 0, f >= 0).") from None
    finally:
        for part in ("c", "v", "ve"):
            condition.del_component(part)


def _above(low: Any, body: Any, high: Any) -> Any:
    return _less(body, low) if high is None else high - body


def _less(expression: Any, bound: Any) -> Any:
    is_zero = bound is None or (pyo.is_constant(bound) and pyo.value(bound) == 0)
    return expression if is_zero else expression - bound


def separate(model: Any) -> Any:
    """Keep the sides of each condition within their bounds, and drop the condition itself.

    Returns the block. Its `product[n]` are 0 where the conditions hold, and `gap` is their sum.
    A `scaling_factor` on a family of conditions scales its first sides and its products.
    """
    conditions, factors = conditions_of(model), model.component("scaling_factor")
    model.reformulation = block = pyo.Block()
    block.slack = pyo.VarList(bounds=(0, None), doc="s: a side of a condition")
    block.side = pyo.ConstraintList(doc="Each side of a condition keeps within its bounds")
    block.conditions, block.bounded, block.objectives, products = conditions, [], [], []

    def variable_for(side: Any, factor: float) -> Any:
        """A bound costs the solver less than a row, and holds at every iterate."""
        is_multiple = isinstance(side, MonomialTermExpression) and pyo.value(side.args[0]) > 0
        own = side.args[1] if is_multiple else side
        if getattr(own, "is_variable_type", bool)() and not own.fixed:
            if own.lb is None or own.lb < 0:
                block.bounded.append((own, own.lower))
                own.setlb(0)
            return side
        slack = block.slack.add()
        slack.set_value(max(pyo.value(side, exception=False) or 0.0, 0.0))
        row = block.side.add(slack == side)
        if factor != 1:
            factors[slack] = factors[row] = factor
        return slack

    for condition in conditions:
        condition.source.deactivate()
        factor = 1.0 if factors is None else factors.get(condition.source.parent_component(), 1.0)
        if condition.first is None:
            block.side.add(condition.second == 0)
        elif math.isinf(condition.span):
            products.append(factor * variable_for(condition.first, factor) * condition.second)
            block.side.add((0, condition.second, None))
        else:
            below = variable_for(condition.first, factor)
            above = variable_for(condition.span - condition.first, factor)
            rise, fall = block.slack.add(), block.slack.add()
            block.side.add(rise - fall == condition.second)
            products += [factor * below * rise, factor * above * fall]
    block.product = pyo.Expression(range(len(products)), rule=dict(enumerate(products)))
    block.gap = pyo.Expression(expr=SumExpression(products) if products else 0.0)
    return block


def minimise_products(model: Any) -> Any:
    """Minimise the sum of the products; with an objective, that plus `penalty` times the sum."""
    goals = list(model.component_data_objects(pyo.Objective, active=True))
    block = separate(model)
    block.penalty = pyo.Param(initialize=1.0, mutable=True, doc="rho: the price of a product")
    own = sum(int(goal.sense) * goal.expr for goal in goals)
    sense = goals[0].sense if goals else pyo.minimize
    total = int(sense) * (own + block.penalty * block.gap) if goals else block.gap
    block.objective = pyo.Objective(expr=total, sense=sense, doc="Least where the conditions hold")
    factors = model.component("scaling_factor")
    for goal in goals:
        goal.deactivate()
        block.objectives.append(goal)
        if factors is not None:
            factors[block.objective] = factors.get(goal, 1.0)
    return block


def bound_products(model: Any) -> Any:
    """Scholtes's relaxation: no product may exceed `allowance`."""
    block = separate(model)
    block.allowance = pyo.Param(initialize=1.0, mutable=True, doc="epsilon: the largest product")
    block.relaxed = pyo.Constraint(
        list(block.product),
        rule=lambda _, n: block.product[n] <= block.allowance,
        doc="Each condition nearly holds",
    )
    return block


def restore(model: Any) -> None:
    """Undo a reformulation. The variables keep their values."""
    if (block := model.component("reformulation")) is None:
        return
    for condition in block.conditions:
        condition.source.activate()
    for goal in block.objectives:
        goal.activate()
    for variable, lower in block.bounded:
        variable.setlb(lower)
    if (factors := model.component("scaling_factor")) is not None:
        for part in [part for part in factors if part.parent_block() is block]:
            del factors[part]
    model.del_component(block)
