"""The linear program of `dso`: its horizon, its solution, and the bound that its tolls prove."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.run import Run, Tuning
from wardrop.data.arrays import Floats, Ints
from wardrop.data.demand import Demand
from wardrop.data.dynamic_assignment.flows import LinkPlan
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.dynamic_assignment.steps import Steps, lag_of
from wardrop.data.errors import InputError, listing
from wardrop.data.network import positions
from wardrop.problems.dynamic_assignment.options import DsoOptions
from wardrop.solvers.shortest_paths import shortest_trees

_MOST_VARIABLES = 2_000_000
_MOST_COUPLING = 3_000_000
"""Variables times destinations: shared capacities fill in the solver's factors."""
_LARGE = 20_000
_LONGER = 1.4
_NOISE = 1e-9
"""As a share of the mean pair's trips."""
_LEFT_OVER = 1e-6
# The simplex method is slow here, and can fail where free-flow times are not whole steps.
_TUNING: Tuning = {
    "HiGHS": [{"solver": "ipm"}, {"solver": "ipm", "run_crossover": "off"}],
    "Ipopt": [{"tol": 1e-10, "bound_relax_factor": 0.0}],
}
_TUNING_FOR_MANY_DESTINATIONS: Tuning = {
    **_TUNING,
    "HiGHS": [{"solver": "hipo", "run_crossover": "off", "ipm_optimality_tolerance": 1e-6}],
}


@dataclass(frozen=True, eq=False)
class Solution:
    steps: Steps
    plan: LinkPlan
    toll: Floats
    """By link and step of entry, in minutes."""
    value: float

    @cached_property
    def lower_bound(self) -> float:
        """It holds for the true free-flow times, in continuous time, whatever the tolls are."""
        from wardrop.solvers.dynamic_assignment.toll_bound import toll_bound

        steps, traffic = self.steps, self.steps.traffic
        time = steps.start + steps.length * (np.arange(steps.count + 2) - 0.5)
        reached = _earliest(traffic, traffic.queues.free_flow_time, traffic.departures.start)
        earliest = np.minimum(reached.min(axis=0)[traffic.network.tail], time[-1])
        # Nobody pays a toll before a link can be reached. A high one keeps V from jumping there.
        toll = np.pad(self.toll, ((0, 0), (1, 1)))
        for step in reversed(range(steps.count + 1)):
            unreached = (time[step] < earliest) & (toll[:, step + 1] > 0)
            ramp = np.maximum(toll[:, step], toll[:, step + 1] + steps.length)
            toll[unreached, step] = ramp[unreached]
        to_go = steps.time_to_go[traffic.destination_number, traffic.pairs.origin]
        free = float(traffic.pairs.trips @ to_go)
        return max(toll_bound(traffic, time, toll, earliest), free)

    def toll_table(self) -> pd.DataFrame:
        link, step = np.nonzero(self.toll > 1e-4 * self.steps.length)
        ids = self.steps.traffic.network.link_ids
        return pd.DataFrame(
            {"link_id": ids[link], **self._span(step), "toll": self.toll[link, step]}
        )

    def plan_table(self) -> pd.DataFrame:
        traffic, plan = self.steps.traffic, self.plan
        return pd.DataFrame(
            {
                "destination": traffic.network.node_ids[traffic.destinations[plan.destination]],
                "link_id": traffic.network.link_ids[plan.link],
                **self._span(plan.step),
                "vehicles": plan.vehicles,
            }
        )

    def _span(self, step: Ints) -> dict[str, Floats]:
        start = self.steps.start + self.steps.length * step
        return {"start": start, "end": start + self.steps.length}


def steps_until(traffic: Traffic, step: float, horizon: float) -> Steps:
    departures = traffic.departures
    count = math.ceil((max(horizon, departures.last) - departures.first) / step) + 1
    most = min(_MOST_VARIABLES, _MOST_COUPLING / len(traffic.destinations))
    if (size := count * float(traffic.leads_to.sum())) > most:
        raise InputError(
            f"With a step of {step:g} minutes, the linear program would have about {size:,.0f} "
            f"link flows. Make the step {1.1 * step * size / most:.2g} or more, or use "
            "fewer destinations. The problems due and duo need far less memory."
        )
    ends = Demand(traffic.destinations, traffic.destinations, np.ones(len(traffic.destinations)))
    to_go = shortest_trees(traffic.network.backwards, traffic.queues.free_flow_time, ends).distance
    # A hair early, so that rounding cannot put a departure before its first step.
    setting_out = np.floor((departures.start - departures.first) / step - 1e-9).clip(min=0)
    first = _earliest(traffic, np.floor(lag_of(traffic, step)), setting_out)
    return Steps(traffic, step, count, to_go, np.minimum(first, count).astype(np.int64))


def solve_program(traffic: Traffic, run: Run[DsoOptions], horizon: float) -> Solution:
    """Lengthen the horizon until everyone arrives within it.

    After the horizon the program sees an empty network, which can only flatter it. So a solution
    that makes no use of that is optimal for every longer horizon too.
    """
    while True:
        steps = steps_until(traffic, run.options.step, horizon)
        run.progress(f"Solving the linear program for {steps.count:,} steps")
        model = run.build(
            steps, needs=("entering[destination, link, step]", "link_capacity[link, step]")
        )
        if run.customize is not None:
            run.customize(model)
        is_hard = len(traffic.destinations) > 1 and len(model.entering) > _LARGE
        outcome = run.solve(model, _TUNING_FOR_MANY_DESTINATIONS if is_hard else _TUNING)
        plan = _plan(traffic, model)
        if _left_over(steps, plan) <= _LEFT_OVER * traffic.departures.total:
            break
        horizon = steps.start + _LONGER * steps.count * steps.length
    toll = np.zeros((traffic.network.n_links, steps.count))
    if model.link_capacity:
        links, step = zip(*model.link_capacity, strict=True)
        duals = [outcome.duals.get(row, 0.0) for row in model.link_capacity.values()]
        toll[positions(traffic.network.link_ids, list(links)), step] = np.negative(duals).clip(0)
    return Solution(steps, plan, toll, float(outcome.objective or 0.0))


def rounding_note(steps: Steps) -> list[str]:
    rounded = steps.traffic.network.link_ids[steps.lag % 1 != 0]
    if rounded.empty:
        return []
    return [
        f"The free-flow times of {len(rounded):,} of the links ({listing(rounded)}) are not whole "
        f"steps of {steps.length:g} minutes. In the linear program each is rounded down for some "
        "vehicles and up for the rest, so that its mean is right. The curves, the total travel "
        "time and the lower bound use the true times."
    ]


def _earliest(traffic: Traffic, cost: Floats, setting_out: Floats) -> Floats:
    """By destination and node: when its first trip can be there. `setting_out` is by piece."""
    pairs, first = traffic.pairs, np.full(len(traffic.pairs), np.inf)
    np.minimum.at(first, traffic.departures.pair, setting_out)
    distance = shortest_trees(traffic.network, cost, pairs).distance
    earliest = np.full((len(traffic.destinations), traffic.network.n_nodes), np.inf)
    np.minimum.at(
        earliest, traffic.destination_number, first[:, np.newaxis] + distance[pairs.origin_number]
    )
    return earliest


def _plan(traffic: Traffic, model: Any) -> LinkPlan:
    least, network = _NOISE * traffic.pairs.trips.mean(), traffic.network
    rows = [(*entry, x.value) for entry, x in model.entering.items() if (x.value or 0.0) > least]
    table = pd.DataFrame(rows, columns=["destination", "link", "step", "vehicles"])
    return LinkPlan(
        np.searchsorted(traffic.destinations, positions(network.node_ids, table["destination"])),
        positions(network.link_ids, table["link"]),
        table["step"].to_numpy(dtype=np.int64),
        table["vehicles"].to_numpy(dtype=float),
    )


def _left_over(steps: Steps, plan: LinkPlan) -> float:
    """The trips that have not entered their last link by the last step."""
    traffic = steps.traffic
    is_last = traffic.network.head[plan.link] == traffic.destinations[plan.destination]
    return traffic.departures.total - float(plan.vehicles[is_last].sum())
