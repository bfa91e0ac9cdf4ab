"""The likeliest trips and variances, subject to a mean-variance equilibrium in every period.

    min  minus the log posterior of (q, variances), given the link flows v
    s.t. sum_{r of w} h_r = q_w,    v_a = sum_r on_ar h_r
         c_a = t0_a + E D_a(v_a, sigma) + eta Var D_a(v_a, sigma)
         0 <= h_r   complements   sum_a (on_ar - on_a,main(r)) c_a - u_w(r) >= 0

This is (20)-(30) of Kawamura, Tani and Uchida, over the routes of the start. The objective is
written out in posterior.py. Routes are measured from their pair's main route, since they share
most of its links. A pair with one route has nothing to decide.
"""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from wardrop.data.estimation.lognormal import delay_factors
from wardrop.data.estimation.state_inputs import StateInputs
from wardrop.models.indexed import by_id, parameter, satisfy
from wardrop.models.scaling import scale
from wardrop.models.traffic_state.posterior import add_demand, add_posterior


def build(inputs: StateInputs) -> Any:
    """The likelihood under Wardrop's conditions, with routes generated as they are needed."""
    model = pyo.ConcreteModel("The likeliest traffic state in equilibrium")
    add_demand(model, inputs)
    add_posterior(model, inputs)
    _add_link_costs(model, inputs)
    pair_of = _add_routes(model, inputs)
    q, h, c = model.trips, model.route_flow, model.link_cost

    @model.Constraint(
        model.periods,
        model.links,
        doc="A link carries the pairs whose main route has it, and the routes that join it, less "
        "those that avoid it. Dual: the log posterior lost by one more vehicle on it",
    )
    def link_flow_definition(model: Any, t: str, a: str) -> Any:
        main = sum(q[t, pair] for pair in model.pairs_over[t, a])
        joining = sum(h[t, r] for r in model.routes_joining[t, a])
        avoiding = sum(h[t, r] for r in model.routes_avoiding[t, a])
        return model.link_flow[t, a] - (main + joining - avoiding) == 0

    @model.Constraint(
        model.choices,
        doc="Every trip takes a route. "
        "Dual: the log posterior lost by loading one more trip of the pair",
    )
    def demand_is_met(model: Any, t: str, i: str, j: str) -> Any:
        return sum(h[t, r] for r in model.routes_of[t, i, j]) - q[t, i, j] == 0

    def only_best_routes_are_used(model: Any, t: str, r: int) -> Any:
        joined = sum(c[t, a] for a in model.links_joined[t, r])
        avoided = sum(c[t, a] for a in model.links_avoided[t, r])
        return complements(h[t, r] >= 0, joined - avoided - model.least_cost[pair_of[t, r]] >= 0)

    model.wardrop = Complementarity(
        model.routes, rule=only_best_routes_are_used, doc="A route is unused, or costs the least"
    )
    in_vehicles = (h, model.link_flow_definition, model.demand_is_met, model.wardrop)
    scale(model, inputs.survey.typical_flow, *in_vehicles)
    return model


def _add_link_costs(model: Any, inputs: StateInputs) -> None:
    plain, links = inputs.survey.plain_costs, model.links
    power = by_id(plain.power * plain.rising, links)
    model.empty_cost = parameter(by_id(plain.when_empty, links), "t^0: minutes when empty", links)
    model.full_delay = parameter(by_id(plain.delay, links), "b: the delay at capacity", links)
    model.capacity = parameter(by_id(plain.capacity, links), "k: vehicles per hour", links)
    model.risk_aversion = parameter(inputs.survey.risk_aversion, "eta: the price of variance")
    model.link_cost = pyo.Var(
        model.periods, links, doc="c: mean minutes on each link, plus the price of their variance"
    )
    variances = (model.variance["demand"], model.capacity_variance)
    factors = {n: delay_factors(n, *variances, pyo.exp) for n in set(power.values())}

    @model.Expression(model.periods, links, doc="ED: the mean delay on each link")
    def delay(model: Any, t: str, a: str) -> Any:
        flow, n = model.link_flow[t, a], power[a]
        # A fractional power needs a flow above 0 to be defined and to have a slope.
        load = (flow if n.is_integer() else abs(flow) + 1e-100) / model.capacity[a]
        return factors[n][0] * model.full_delay[a] * load**n if n else 0.0

    @model.Constraint(
        model.periods,
        links,
        doc="A link's cost follows from its mean flow. "
        "Dual: the log posterior lost by a toll of one minute on it",
    )
    def link_cost_definition(model: Any, t: str, a: str) -> Any:
        risk = model.risk_aversion * factors[power[a]][1] * model.delay[t, a] ** 2
        return model.link_cost[t, a] - (model.empty_cost[a] + model.delay[t, a] + risk) == 0

    satisfy(model.link_cost_definition, model.link_cost)


def _add_routes(model: Any, inputs: StateInputs) -> dict[Any, Any]:
    """Returns each route's pair."""
    choices = {pair: routes for pair, routes in inputs.routes_of.items() if len(routes) > 1}
    pair_of = {(pair[0], r): pair for pair, routes in choices.items() for r in routes}
    main = {pair: inputs.links_of[pair[0], r] for pair, r in inputs.main_route.items()}
    joined = {r: [a for a in inputs.links_of[r] if a not in main[w]] for r, w in pair_of.items()}
    avoided = {r: [a for a in main[w] if a not in inputs.links_of[r]] for r, w in pair_of.items()}

    def by_link(links_of: dict[Any, list[str]], dimen: int, doc: str) -> Any:
        over = defaultdict(list)
        for (t, *member), links in links_of.items():
            for a in links:
                over[t, a].append(tuple(member))
        members = {link: over[link] for link in model.link_flow}
        return pyo.Set(model.periods, model.links, dimen=dimen, initialize=members, doc=doc)

    model.choices = pyo.Set(
        dimen=3, initialize=list(choices), doc="(t, i, j) in C: pairs with a choice of route"
    )
    model.routes = pyo.Set(dimen=2, initialize=list(pair_of), doc="(t, r) in H: their routes")
    model.routes_of = pyo.Set(model.choices, initialize=choices, doc="r in H: a pair's routes")
    model.links_joined = pyo.Set(model.routes, initialize=joined, doc="a in A^+: off the main")
    model.links_avoided = pyo.Set(model.routes, initialize=avoided, doc="a in A^-: on it alone")
    model.pairs_over = by_link(main, 2, "(i, j) in W: the pairs whose main route has the link")
    model.routes_joining = by_link(joined, 1, "r in H^+: the routes that join the link")
    model.routes_avoiding = by_link(avoided, 1, "r in H^-: the routes that avoid the link")
    flows = {t: own.flow for t, own in zip(inputs.periods, inputs.start.routes, strict=True)}
    model.route_flow = pyo.Var(
        model.routes,
        initialize=lambda _, t, r: float(flows[t][r]),
        doc="h: mean vehicles per hour on each route",
    )
    model.least_cost = pyo.Var(
        model.choices, initialize=0.0, doc="u: minutes on a pair's best route, less its main's"
    )
    return pair_of
