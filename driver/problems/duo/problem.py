"""The problem `duo`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Built, Formulation, Method
from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.data.dynamic_assignment.destinations import StepInputs
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.models.duo import present_routes
from wardrop.problems.duo import stepping
from wardrop.problems.duo.certificate import certify, with_simulation
from wardrop.problems.duo.stepping import Advised
from wardrop.problems.dynamic_assignment.base import DynamicProblem
from wardrop.problems.dynamic_assignment.departures import read_candidate
from wardrop.problems.dynamic_assignment.inputs import read_inputs
from wardrop.problems.dynamic_assignment.options import DUO, DuoOptions
from wardrop.problems.dynamic_assignment.tables import present
from wardrop.solvers.duo.advice import Advice

_SMALL = 500
"""Destinations times links. Beyond it, a linear program at every step is slow."""
_PRESENT_ROUTES = Formulation(
    present_routes.build,
    ("unit_flow[destination, link]",),
    needs=("present_time[link]",),
    strategy=stepping.by_model,
    solver="highs",
    source="Akamatsu, Forecasting and Control of Dynamic Transportation Network Flows",
)


class DynamicUserOptimum(
    DynamicProblem[DuoOptions, Advised],
    name=DUO,
    formulations={"present-routes": _PRESENT_ROUTES},
    methods={"shortest-paths": Method(stepping.by_shortest_paths)},
):
    """Flows in which every vehicle, at every node, takes the route that is quickest at present."""

    def default_method(self, options: Mapping[str, Any]) -> str:
        size = len(read_inputs(self.case, []).destinations) * len(self.case.links)
        return "exact" if size <= _SMALL else "shortest-paths"

    def build_model(self, inputs: Traffic, run: Run[DuoOptions]) -> Built[Advised]:
        return Built(
            run.build(StepInputs(inputs)),
            read=lambda model, run: stepping.from_first_step(model, inputs, run),
            solve=lambda model, run: run.solve(model, stepping.TUNING),
        )

    def certify_answer(self, inputs: Traffic, answer: Advised, run: Run[DuoOptions]) -> Certificate:
        return certify(answer, stepping.clock_of(inputs, run.options.step), run.options.gap)

    def score_answer(self, inputs: Traffic, answer: Advised, run: Run[DuoOptions]) -> Advised:
        return stepping.at_times_of(answer.loaded, run)

    def certify_changed(
        self, inputs: Traffic, answer: Advised, run: Run[DuoOptions]
    ) -> Certificate:
        return with_simulation(run.accepted.certificate(), answer)

    def write_tables(self, inputs: Traffic, answer: Advised, run: Run[DuoOptions]) -> Findings:
        tables = {} if answer.advice is None else {"advice": _advice_table(answer.advice, inputs)}
        return present(answer.loaded, run, tables, {"loader_gap": answer.loaded.gap})

    def read_tables(
        self, inputs: Traffic, tables: Mapping[str, pd.DataFrame], run: Run[DuoOptions]
    ) -> Advised:
        return Advised(read_candidate(inputs, tables))


def _advice_table(advice: Advice, traffic: Traffic) -> pd.DataFrame:
    streams, network = advice.streams, traffic.network
    stream, share = map(np.concatenate, zip(*advice.changes.values(), strict=True))
    update = np.repeat(list(advice.changes), [len(new) for new, _ in advice.changes.values()])
    order = np.lexsort((streams.junction[stream], update))
    rows = order[share[order] > 0]
    link = streams.link[stream[rows]]
    table = {
        "time": np.round(advice.clock.start + advice.clock.step * update[rows], 9),
        "node_id": network.node_ids[network.tail[link]],
        "destination": network.node_ids[traffic.destinations[streams.destination[stream[rows]]]],
        "link_id": network.link_ids[link],
    }
    return pd.DataFrame({**table, "share": share[rows]} if advice.may_split else table)
