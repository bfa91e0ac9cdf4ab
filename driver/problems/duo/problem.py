"""The problem `duo`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from wardrop.core.certificate import Certificate, Claim
from wardrop.core.formulation import Method
from wardrop.core.result import Findings
from wardrop.core.run import Run, Tuning
from wardrop.data.arrays import Floats, Ints, best_in_group
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.network import positions
from wardrop.models.duo import present_routes
from wardrop.models.indexed import values
from wardrop.problems.duo.advice import Advice, Clock, Detours, follow
from wardrop.problems.dynamic_assignment.base import DynamicProblem
from wardrop.problems.dynamic_assignment.checks import caveat, physical_checks
from wardrop.problems.dynamic_assignment.departures import read_candidate
from wardrop.problems.dynamic_assignment.inputs import read_inputs
from wardrop.problems.dynamic_assignment.loading import Loaded
from wardrop.problems.dynamic_assignment.options import DUO, DuoOptions
from wardrop.problems.dynamic_assignment.tables import present

_SMALL = 500
"""Destinations times links. Beyond it, a linear program at every step is slow."""
_HANDICAP = 1e-6
"""The most minutes added to a link: more the later it is listed, so that it loses a tie."""
_TUNING: Tuning = {
    "HiGHS": [{"solver": "simplex", "dual_feasibility_tolerance": 1e-10}],
    "Ipopt": [{"tol": 1e-11}],
}


@dataclass(frozen=True, eq=False)
class Advised:
    loaded: Loaded
    advice: Advice | None = None


class _Program:
    """Gives advice by solving the model again whenever the present times have changed."""

    def __init__(self, traffic: Traffic, run: Run[DuoOptions]) -> None:
        self._run, network = run, traffic.network
        self._model = run.build(traffic, needs=("scouts[destination, link]", "present_time[link]"))
        if run.customize is not None:
            run.customize(self._model)
        ends, links = map(list, zip(*self._model.scouts, strict=True))
        self._link = positions(network.link_ids, links)
        number = np.searchsorted(traffic.destinations, positions(network.node_ids, ends))
        self._place = number * network.n_nodes + network.tail[self._link]
        self._advice = np.full((len(traffic.destinations), network.n_nodes), -1)
        self._times: Floats = np.full(network.n_links, np.nan)
        self._ids = network.link_ids.tolist()

    def __call__(self, times: Floats) -> Ints:
        if len(changed := np.flatnonzero(times != self._times)):
            for link in changed.tolist():
                self._model.present_time[self._ids[link]] = float(times[link])
            self._run.solve(self._model, _TUNING)
            scouts = values(self._model.scouts)
            busiest = best_in_group(self._place, -scouts)
            self._advice.flat[self._place[busiest]] = self._link[busiest]
            self._times = times
        return self._advice


def _exact(traffic: Traffic, run: Run[DuoOptions]) -> Advised:
    return _simulate(traffic, run, _Program(traffic, run))


def _shortest_paths(traffic: Traffic, run: Run[DuoOptions]) -> Advised:
    from wardrop.solvers.dynamic_assignment.by_destination import Signposts

    return _simulate(traffic, run, Signposts(traffic))


def _simulate(traffic: Traffic, run: Run[DuoOptions], choose: Callable[[Floats], Ints]) -> Advised:
    clock, span = Clock.of(traffic, run.options.step), traffic.departures.last
    if not np.isclose(clock.step, run.options.step, rtol=1e-9, atol=0):
        run.notes.append(f"The step was rounded to {clock.step:.6g} minutes, to suit the loader.")

    def report(time: float) -> None:
        run.check_time()
        # The end is not known beforehand.
        run.progress(f"Minute {time:.0f}", (time - clock.start) / (time + span - 2 * clock.start))

    # Irregular, or two routes could have the same sum.
    handicap = _HANDICAP * np.sort(np.random.default_rng(0).random(traffic.network.n_links))
    return Advised(*follow(traffic, clock, lambda times: choose(times + handicap), report))


class DynamicUserOptimum(DynamicProblem[DuoOptions, Advised]):
    """Flows in which every vehicle, at every node, takes the route that is quickest at present."""

    _entry = DUO
    _formulations: ClassVar = {"present-routes": present_routes.build}
    _methods: ClassVar = {"exact": Method.exact(_exact), "shortest-paths": Method(_shortest_paths)}

    def default_method(self, options: Mapping[str, Any]) -> str:
        size = len(read_inputs(self.case, []).destinations) * len(self.case.links)
        return "exact" if size <= _SMALL else "shortest-paths"

    def _build(self, inputs: Traffic, run: Run[DuoOptions]) -> Any:
        return run.formulation(inputs)

    def certify_answer(self, inputs: Traffic, answer: Advised, run: Run[DuoOptions]) -> Certificate:
        loaded, advice, clock = answer.loaded, answer.advice, Clock.of(inputs, run.options.step)
        detours = Detours.of(loaded, clock, advice)
        gap = detours.gap_check(run.options.gap)
        checks = [gap, *physical_checks(loaded)]
        if advice is not None:
            statement = (
                "Every vehicle follows advice that was quickest, by the travel times then, "
                f"when it was last renewed. That happens every {clock.step:.6g} minutes."
            )
            return Certificate(
                Claim.FIXED_POINT, statement, (*checks, *detours.advice_checks(advice))
            )
        statement = (
            "The curves carry the demand over links that were on a quickest route to some "
            f"destination, by the travel times within {clock.step:.6g} minutes of entry, to a gap "
            f"of {gap.residual:.1e}.{caveat(loaded)}"
        )
        return Certificate(Claim.MEASURED_GAP, statement, tuple(checks))

    def write_tables(self, inputs: Traffic, answer: Advised, run: Run[DuoOptions]) -> Findings:
        tables = {} if answer.advice is None else {"advice": answer.advice.table(inputs)}
        return present(answer.loaded, run, tables, {"loader_gap": answer.loaded.gap})

    def read_tables(
        self, inputs: Traffic, tables: Mapping[str, pd.DataFrame], run: Run[DuoOptions]
    ) -> Advised:
        return Advised(Loaded(inputs, read_candidate(inputs, tables).curves))
