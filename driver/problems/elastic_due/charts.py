"""Charts of the choice of arrival time, and of the way to it."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.schedule import Commute, Schedule
from wardrop.output.charts import Chart, convergence_charts
from wardrop.problems.elastic_due.answer import Arrivals

_GROUPS_NAMED = 8


def charts_of(
    commute: Commute, arrivals: Arrivals, by_group: Floats, history: list[dict[str, Any]]
) -> list[Chart]:
    travel_time = arrivals.travel_time @ commute.pairs.trips / commute.pairs.trips.sum()
    return [
        Chart(
            "The choice of arrival time",
            "When each group arrives, and what arriving then costs: travel time averaged over the "
            "origins, and with the schedule cost added. The queues level that sum over the peak.",
            partial(_draw_choice, commute.schedule, by_group, travel_time),
        ),
        *convergence_charts(
            pd.DataFrame(history),
            "The residual as theta rises to the schedule's: the solver's complementarity gap, or "
            "the larger of Newton's smoothing and error.",
            by="theta",
        ),
    ]


def _draw_choice(schedule: Schedule, by_group: Floats, travel_time: Floats, figure: Any) -> None:
    flows, costs = figure.subplots(1, 2, sharex=True)
    rates = np.vstack([by_group[:1], by_group]).T / schedule.step
    names = [f"work at {start:g}" for start in schedule.work_start]
    flows.stackplot(schedule.bounds, rates, labels=names, step="pre")
    flows.set(xlabel="minute of arrival", ylabel="arrivals per minute")
    totals = travel_time[:, np.newaxis] + schedule.cost
    first, *others = costs.plot(schedule.times, totals, linewidth=1)
    first.set_label("with schedule cost" + (", in each group's colour" if others else ""))
    costs.plot(schedule.times, travel_time, color="black", label="travel time alone")
    highest = 1.6 * totals[by_group >= 0.1 * by_group.max(axis=0)].max()
    costs.set(xlabel="minute of arrival", ylabel="minutes", ylim=(0, max(highest, 1)))
    costs.legend()
    if len(names) <= _GROUPS_NAMED:
        flows.legend(loc="upper left")
