"""Between a state and the values of a model that was built from another, its start."""

from contextlib import suppress
from typing import Any

import numpy as np

from wardrop.data.arrays import Floats, sum_by
from wardrop.data.estimation.daily import State, Survey
from wardrop.data.estimation.state_inputs import StateInputs
from wardrop.data.routes import Routes
from wardrop.models.indexed import fill, satisfy, values
from wardrop.problems.traffic_state.search import Estimate


def estimate_in(model: Any, survey: Survey, start: State) -> Estimate:
    """Link flows, costs and delays are the model's own, where it has them."""
    trips, variances = values(model.trips).reshape(start.trips.shape), values(model.variance)
    routes, costs = routes_in(model, start), survey.costs(variances[0])

    def by_link(name: str, otherwise: Any) -> Floats:
        family, usual = model.component(name), np.array(otherwise)
        is_there = family is not None and family.is_indexed() and len(family) == usual.size
        return values(family).reshape(usual.shape) if is_there else usual

    flow = by_link("link_flow", [own.link_flow(survey.network.n_links) for own in routes])
    cost = by_link("link_cost", [costs.links.cost(own) for own in flow])
    state = State(trips, variances, flow, routes)
    return Estimate(state, cost, by_link("delay", costs.mean_delay(flow)))


def routes_in(model: Any, start: State) -> tuple[Routes, ...]:
    """The start's routes. One that has no variable carries all the trips of its pair."""
    trips = values(model.trips).reshape(start.trips.shape)
    flows = {t: q[own.pair] for t, q, own in zip(model.periods, trips, start.routes, strict=True)}
    for (period, route), flow in zip(model.route_flow, values(model.route_flow), strict=True):
        flows[period][route] = max(flow, 0.0)
    return tuple(map(Routes.with_flow, start.routes, flows.values()))


def write_back(model: Any, survey: Survey, start: State, state: State) -> None:
    """Put in the state's flows, and let the model's own equations say what follows from them."""
    inputs, flows, extra_costs = StateInputs(survey, start), {}, {}
    for period, listed, used in zip(inputs.periods, start.routes, state.routes, strict=True):
        place = listed.find(used)
        flows[period] = sum_by(place[place >= 0], used.flow[place >= 0], len(listed))
    for (period, route), flow in model.route_flow.items():
        flow.set_value(float(flows[period][route]))
    # A user's formulation may lack any of the other parts, or lay them out in another way.
    with suppress(AttributeError, KeyError, ValueError):
        fill(model.link_flow, state.link_flow)
        for name in ("link_cost", "expected", "total_error"):
            satisfy(model.component(f"{name}_definition"), model.component(name))
        costs = values(model.link_cost).reshape(state.link_flow.shape)
        for period, listed, cost in zip(inputs.periods, start.routes, costs, strict=True):
            extra_costs[period] = (own := listed.cost(cost)) - own[listed.busiest()][listed.pair]
        for pair, least in model.least_cost.items():
            least.set_value(float(extra_costs[pair[0]][inputs.routes_of[pair]].min()))
