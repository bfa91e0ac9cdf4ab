"""What a changed model's multipliers say of the links, and so of routes that it does not have."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException, reverse_ad
from pyomo.repn import generate_standard_repn

from wardrop.data.arrays import Floats
from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.models.reformulate import has_conditions
from wardrop.models.scaling import scale


def link_prices(model: Any, links: list[str], duals: Mapping[Any, float]) -> Floats | None:
    """What one more vehicle on each link adds to the objective; None without the multipliers."""
    rows = model.component("link_flow_definition")
    if rows is None or not all(link in rows and rows[link] in duals for link in links):
        return None
    slopes = [_coefficients(rows[link]).get(id(model.link_flow[link]), np.nan) for link in links]
    return _sense(model) * np.array([duals[rows[link]] for link in links]) * slopes


def shadow_prices(model: Any, links: list[str], duals: Mapping[Any, float]) -> Floats:
    """The part of those prices that comes from added constraints on `link_flow`."""
    position = {id(model.link_flow[link]): a for a, link in enumerate(links)}
    price = np.zeros(len(links))
    for row in _other_rows(model):
        mentioned = [x for x in identify_variables(row.body) if id(x) in position]
        if mentioned and duals.get(row):
            try:
                slopes = reverse_ad(row.body)
            except (DifferentiationException, ArithmeticError, ValueError):
                slopes = None
            for x in mentioned:
                price[position[id(x)]] -= duals[row] * (np.nan if slopes is None else slopes[x])
    return _sense(model) * price


def treats_routes_alike(model: Any, routes: Routes) -> bool:
    """Whether a route counts only through its links and its pair, so that links can price it."""
    index, flows = list(model.route_flow), list(model.route_flow.values())
    is_named = bool(index) and isinstance(index[0], str)
    pair_of = dict(
        zip(map(id, flows), routes.pair[slice(None) if is_named else index].tolist(), strict=True)
    )
    goals = model.component_data_objects(pyo.Objective, active=True)
    if (
        has_conditions(model)
        or any(x.fixed or x.bounds != (0, None) or not x.is_continuous() for x in flows)
        or any(id(x) in pair_of for goal in goals for x in identify_variables(goal.expr))
    ):
        return False
    n_routes, with_demand_row = Counter(pair_of.values()), set()
    for row in _other_rows(model):
        if not (own := [id(x) for x in identify_variables(row.body) if id(x) in pair_of]):
            continue
        pair, slopes = pair_of[own[0]], _coefficients(row)
        alike = {(pair_of[x], slopes.get(x)) for x in own} == {(pair, slopes.get(own[0], 0))}
        if not alike or len(own) < n_routes[pair] or pair in with_demand_row:
            return False
        with_demand_row.add(pair)
    return True


@contextmanager
def overflow_allowed(model: Any, assignment: Assignment, penalty: float) -> Iterator[list[str]]:
    """Keep a model feasible while it still lacks routes. Afterwards, lists the links that did.

    A constrained link's flow may differ from that of its routes, at a penalty. The penalty shows
    in the link's price, which steers the search for routes round the link, or onto it.
    """
    goal = next(model.component_data_objects(pyo.Objective, active=True), None)
    rows, unmet = model.component("link_flow_definition"), list[str]()
    if goal is None or rows is None:
        yield unmet
        return
    mentioned = {id(x) for row in _other_rows(model) for x in identify_variables(row.body)}
    before = {a: rows[a].expr for a, x in model.link_flow.items() if id(x) in mentioned}
    model.overflow = overflow = pyo.Var(list(before), [1, -1], bounds=(0, None), initialize=0.0)
    for link in before:
        row = rows[link]
        row.set_value(row.body + overflow[link, 1] - overflow[link, -1] == row.upper)
    objective = goal.expr
    goal.expr = objective + int(goal.sense) * penalty * sum(overflow.values())
    scale(model, assignment.typical_flow, overflow)
    yield unmet
    unmet += [link for (link, _), x in overflow.items() if x.value > 1e-9 * assignment.typical_flow]
    goal.expr = objective
    for link, equation in before.items():
        rows[link].set_value(equation)
    del model.scaling_factor[overflow]
    model.del_component(overflow)


def _other_rows(model: Any) -> Iterator[Any]:
    loading = model.component("link_flow_definition")
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return (row for row in rows if row.parent_component() is not loading)


def _coefficients(row: Any) -> dict[int, float]:
    """By the id of a variable; empty unless the row is linear."""
    terms = generate_standard_repn(row.body, quadratic=False)
    pairs = zip(map(id, terms.linear_vars), terms.linear_coefs, strict=True)
    return dict(pairs) if terms.is_linear() else {}


def _sense(model: Any) -> int:
    goal = next(model.component_data_objects(pyo.Objective, active=True), None)
    return 1 if goal is None else int(goal.sense)
