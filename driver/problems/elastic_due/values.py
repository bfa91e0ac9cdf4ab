"""Between slices and a model's values, and from its parameters to the commute they describe."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.schedule import SLOWEST_CLOCK, Commute, Slices
from wardrop.data.errors import InputError
from wardrop.models.indexed import fill, values
from wardrop.problems.elastic_due.inputs import least_times_to_go


def part_of(model: Any, name: str, kind: Any = pyo.Param) -> Any:
    """None if there is none. One that made room for a user's component ends in an underscore."""
    found = (model.component(f"{name}_"), model.component(name))
    return next((part for part in found if part is not None and part.ctype is kind), None)


def set_part(model: Any, name: str, numbers: Any, kind: Any = pyo.Param) -> None:
    """If the model has that part, in the built-in's shape."""
    part = part_of(model, name, kind)
    if part is not None and len(part) == np.size(numbers) and getattr(part, "mutable", True):
        fill(part, numbers)


def commute_in(model: Any, commute: Commute) -> Commute:
    """With the parameters that the model has now."""

    def read(name: str, usual: Any, least: float = -np.inf) -> Floats:
        part = part_of(model, name)
        if part is None or len(part) != np.size(usual):
            return np.asarray(usual)
        if not (found := values(part)).min() >= least:
            raise InputError(f"The model's {name} is {found.min():g} somewhere. Make it positive.")
        return found.reshape(np.shape(usual))

    queues, schedule, tiny = commute.queues, commute.schedule, np.finfo(float).tiny
    minutes, capacity = queues.free_flow_time.copy(), queues.capacity.copy()
    minutes[commute.links] = read("free_flow_time", commute.free_flow_time, 0.0)
    capacity[commute.links] = read("capacity", commute.capacity, tiny)
    groups = read("commuters", commute.group_trips, tiny)
    own = replace(
        commute,
        queues=replace(queues, free_flow_time=minutes, capacity=capacity),
        pairs=commute.pairs.with_trips(groups.sum(axis=1)),
        schedule=replace(
            schedule,
            theta=float(read("theta", schedule.theta, tiny)),
            cost=read("schedule_cost", schedule.cost),
            share=groups.sum(axis=0) / groups.sum(),
        ),
    )
    return replace(own, free_time_to_go=least_times_to_go(own, np.zeros((1, len(own.links))))[0])


def slices_in(model: Any) -> Slices:
    families = (model.flow, model.wait, model.time_to_go)
    return Slices(*(values(family).reshape(len(model.slices), -1) for family in families))


def trips_in(model: Any, commute: Commute) -> Floats:
    """By slice, origin and group: the model's own, or else the logit's."""
    usual = commute.trips_by_group(slices_in(model).time_to_go[:, commute.origins])
    own = model.component("trips")
    if own is None or own.ctype not in (pyo.Var, pyo.Expression) or len(own) != usual.size:
        return usual
    with np.errstate(all="ignore"):
        try:
            return np.maximum(values(own).reshape(usual.shape), 0.0)
        except OverflowError:
            return usual


def write(model: Any, commute: Commute, slices: Slices, barrier: float = 0.0) -> None:
    """With a barrier, the stretch is where its product equals that."""
    least = part_of(model, "least_advance")
    short = (SLOWEST_CLOCK if least is None else least.value) * commute.step
    short = short - commute.advance(slices.time_to_go)[:, :-1]
    fill(model.flow, np.maximum(slices.flow, 0.0))
    fill(model.wait, np.maximum(slices.wait, 0.0))
    fill(model.time_to_go, slices.time_to_go)
    set_part(model, "stretch", (short + np.sqrt(short**2 + 4 * barrier)) / 2, pyo.Var)
    travel_time = slices.time_to_go[:, commute.origins]
    set_part(model, "expected_cost", commute.schedule.expected_cost(travel_time), pyo.Var)
