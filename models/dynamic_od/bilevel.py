"""One interval's Stackelberg problem, as a single program with complementarity constraints.

The leader picks the splits, knowing that drivers will answer with an equilibrium. With x_r the
share of its origin's inflow q that takes route r, and b_ij = sum_{r of ij} x_r:

    minimise    b' A b - 2 c' b + k  +  sum_c omega_c (y_c - G_c x)^2  +  lambda |b - b^0|^2
    subject to  sum_j b_ij = 1,      v_a = sum_{r over a} q_i x_r
                0 <= x_r   complements   sum_{a on r} cost_a(v_a) - u_ij >= 0

A, c and k hold the earlier intervals, faded. G is the response of this interval's counts y. Where
routes tie, the leader chooses among them.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from wardrop.data.estimation.step import BilevelInputs
from wardrop.models.parts.estimation import SPLIT, add_least_squares, add_pairs, add_split_sums


def build(step: BilevelInputs) -> Any:
    """The least-squares fit and the drivers' equilibrium in one program, for small networks."""
    model = pyo.ConcreteModel("Bilevel OD estimation")
    add_pairs(model, step)
    model.routes = pyo.Set(initialize=step.routes, doc="r in R: routes that pass no node twice")
    model.route_split = pyo.Var(
        model.routes, bounds=(0, None), doc="x: the share of an origin's inflow that takes a route"
    )

    @model.Expression(model.pairs, doc=SPLIT)
    def split(model: Any, *pair: str) -> Any:
        return sum(model.route_split[r] for r in model.routes if step.pair_of[r] == pair)

    add_split_sums(model)
    add_least_squares(model, step, _new_count_errors(model, step))
    _add_equilibrium(model, step)
    return model


def _new_count_errors(model: Any, step: BilevelInputs) -> Any:
    new = [count for count in step.counts if step.age[count] == 0]
    model.counts = pyo.Set(dimen=2, initialize=new, doc="(m, e) in C: this interval's counts")
    model.counted = pyo.Param(
        model.counts, initialize=lambda _, *c: step.counted[c], mutable=True, doc="y: vehicles"
    )
    model.count_weight = pyo.Param(
        model.counts, initialize=lambda _, *c: step.weight[c], mutable=True, doc="omega: weights"
    )

    @model.Expression(model.counts, doc="g: the vehicles that each count should have seen")
    def fitted(model: Any, *count: Any) -> Any:
        return sum(g * model.route_split[r] for r, g in step.response[count].items())

    return sum(model.count_weight[c] * (model.counted[c] - model.fitted[c]) ** 2 for c in new)


def _add_equilibrium(model: Any, step: BilevelInputs) -> None:
    model.links = pyo.Set(initialize=step.links, doc="a in L: links")
    model.inflow = pyo.Param(
        model.origins, initialize=step.hourly_inflow, mutable=True, doc="q: vehicles per hour"
    )
    model.link_flow = pyo.Var(model.links, doc="v: vehicles per hour on each link")
    model.least_cost = pyo.Var(model.pairs, doc="u: minutes on a pair's best route")
    x, pair_of, links_of = model.route_split, step.pair_of, step.links_of

    @model.Constraint(
        model.links,
        doc="A link's flow is the sum over the routes that use it. "
        "Dual: the error that one more vehicle on it would add, through the drivers' answer",
    )
    def link_flow_definition(model: Any, link: str) -> Any:
        over = (r for r in model.routes if link in links_of[r])
        return model.link_flow[link] == sum(model.inflow[pair_of[r][0]] * x[r] for r in over)

    def only_best_routes_are_used(model: Any, r: str) -> Any:
        cost = sum(step.cost(link, model.link_flow[link]) for link in links_of[r])
        return complements(x[r] >= 0, cost - model.least_cost[pair_of[r]] >= 0)

    model.wardrop = Complementarity(
        model.routes, rule=only_best_routes_are_used, doc="A route is unused, or costs the least"
    )
