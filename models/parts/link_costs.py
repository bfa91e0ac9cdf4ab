"""Link costs with their parameters, and the objectives that are made of them.

    cost_a(v) = t_a (1 + b_a (v / k_a)^n_a) + m_a

The powers stay numbers, so that linear costs give a quadratic program.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.assignment import AssignmentInputs
from wardrop.data.costs import BprCosts, LinkCosts
from wardrop.models.indexed import by_id, values


@dataclass(frozen=True)
class _BprTerms:
    model: Any
    power: dict[str, float]
    is_marginal: bool

    def cost(self, link: str, flow: Any) -> Any:
        model = self.model
        if (power := self.power.get(link)) is None:
            return model.free_flow_time[link] + model.charge[link]
        # A fractional power needs a flow above 0 to be defined and to have a slope.
        load = (flow if power.is_integer() else abs(flow) + 1e-100) / model.capacity[link]
        b = (power + 1) * model.b[link] if self.is_marginal else model.b[link]
        return model.free_flow_time[link] * (1 + b * load**power) + model.charge[link]

    def integral(self, link: str, flow: Any) -> Any:
        model = self.model
        linear = (model.free_flow_time[link] + model.charge[link]) * flow
        if (power := self.power.get(link)) is None:
            return linear
        # A solver may try a flow below 0, where the power must stay defined and convex.
        load = (flow if power % 2 == 1 else abs(flow)) / model.capacity[link]
        size = model.free_flow_time[link] * model.b[link] * model.capacity[link]
        return linear + (size if self.is_marginal else size / (power + 1)) * load ** (power + 1)


def add_cost_parameters(model: Any, inputs: AssignmentInputs) -> _BprTerms | AssignmentInputs:
    """Returns what writes a link's `cost` and its `integral`. A user's function has no Params."""
    costs = inputs.paid or inputs.assignment.costs
    if not (isinstance(costs, BprCosts) and inputs.has_parameters):
        return inputs
    rising = costs.rising
    congestible = inputs.assignment.network.link_ids[rising].tolist()
    model.congestible = pyo.Set(initialize=congestible, doc="a in C: links whose cost rises")

    def parameter(index: Any, numbers: Any, doc: str) -> Any:
        return pyo.Param(index, initialize=by_id(numbers, index), mutable=True, doc=doc)

    b = costs.delay[rising] / costs.base_time[rising]
    model.free_flow_time = parameter(model.links, costs.base_time, "t: minutes on an empty link")
    model.charge = parameter(model.links, costs.charge, "m: toll and distance, in minutes")
    model.b = parameter(model.congestible, b, "b: the relative delay at capacity")
    model.capacity = parameter(model.congestible, costs.capacity[rising], "k: vehicles per hour")
    return _BprTerms(model, by_id(costs.power[rising], congestible), inputs.paid is not None)


def add_objective(model: Any, inputs: AssignmentInputs) -> None:
    """Adds `beckmann`, or for a system optimum `total_cost`, and the costs' parameters."""
    integral = add_cost_parameters(model, inputs).integral
    total = sum(integral(link, model.link_flow[link]) for link in model.links)
    if inputs.paid is None:
        doc = "The sum over links of the integral of cost, from 0 to the link's flow"
        model.beckmann = pyo.Objective(expr=total, doc=doc)
    else:
        model.total_cost = pyo.Objective(expr=total, doc="The sum over links of flow times cost")


def costs_in(model: Any, costs: LinkCosts) -> LinkCosts:
    """These costs with the parameters that the model has now, if it has ours."""
    names = ("free_flow_time", "charge", "b", "capacity")
    if not isinstance(costs, BprCosts) or model.component("congestible") is None:
        return costs
    # A parameter that made room for a user's component has an underscore after its name.
    time, charge, b, capacity = (
        values(getattr(model, f"{name}_", getattr(model, name))) for name in names
    )
    delay, everywhere = np.zeros(len(time)), costs.capacity.copy()
    delay[costs.rising], everywhere[costs.rising] = time[costs.rising] * b, capacity
    return replace(costs, base_time=time, delay=delay, capacity=everywhere, charge=charge)
