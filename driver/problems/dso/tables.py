"""A solution of the linear program as tables, and a plan from anyone's."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wardrop.core.tables import answer_table, signed
from wardrop.data.arrays import Floats, Ints
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.dynamic_assignment.steps import Steps
from wardrop.data.errors import InputError, listing
from wardrop.data.tables.schema import Column, Table
from wardrop.solvers.dso.plans import Solution

_PLAN = Table(
    (Column("destination"), Column("link_id"), signed("start"), signed("vehicles")),
    ("destination", "link_id", "start"),
)


def solution_tables(solution: Solution) -> dict[str, pd.DataFrame]:
    steps, plan, network = solution.steps, solution.plan, solution.steps.traffic.network
    destinations = network.node_ids[steps.traffic.destinations]

    def span(step: Ints) -> dict[str, Floats]:
        return {"start": steps.edges[step], "end": steps.edges[step] + steps.length}

    link, step = np.nonzero(solution.toll > 1e-4 * steps.length)
    tolls = {"link_id": network.link_ids[link], **span(step), "toll": solution.toll[link, step]}
    where = {"destination": destinations[plan.destination], "link_id": network.link_ids[plan.link]}
    tables = {"tolls": tolls, "plan": {**where, **span(plan.step), "vehicles": plan.vehicles}}
    if solution.waiting is not None:
        number, node, step = busy = np.nonzero(solution.waiting)
        where = {"destination": destinations[number], "node_id": network.node_ids[node]}
        tables["waiting"] = {**where, **span(step), "vehicles": solution.waiting[busy]}
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


def read_plan(
    traffic: Traffic, tables: Mapping[str, pd.DataFrame], length: float
) -> dict[tuple[str, str, int], float]:
    plan = answer_table(tables, "plan", _PLAN)
    step = (plan["start"] - traffic.departures.first) / length
    if ((step - step.round()).abs() > 1e-6).any():
        raise InputError(
            f"The plan table has rows that start within a step of {length:g} minutes. Set the "
            "option step to that of the plan, or leave the table out."
        )
    places = zip(plan["destination"], plan["link_id"], step.round().astype(int), strict=True)
    return dict(zip(places, plan["vehicles"], strict=True))


def rounding_note(steps: Steps) -> list[str]:
    rounded = steps.traffic.network.link_ids[steps.lag % 1 != 0]
    if rounded.empty:
        return []
    return [
        f"The free-flow times of {len(rounded):,} of the links ({listing(rounded)}) are not whole "
        f"steps of {steps.length:g} minutes. In the linear program each is rounded down for some "
        "vehicles and up for the rest, so that its mean is right. The curves, the total travel "
        "time and any lower bound use the true times."
    ]
