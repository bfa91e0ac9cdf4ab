"""The simulation of `duo`, and what gives the advice at each of its steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from wardrop.core.run import Run, Tuning
from wardrop.data.arrays import Floats, best_in_group, sum_by
from wardrop.data.dynamic_assignment.destinations import StepInputs
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.errors import InputError
from wardrop.data.network import positions
from wardrop.models.indexed import values
from wardrop.problems.dynamic_assignment.loading import Loaded, tick_of
from wardrop.problems.dynamic_assignment.options import DuoOptions
from wardrop.solvers.duo.advice import Advice, Clock, follow
from wardrop.solvers.dynamic_assignment.by_destination import Signposts, Streams

MOST_UPDATES = 200_000
TUNING: Tuning = {
    "HiGHS": [{"solver": "simplex", "dual_feasibility_tolerance": 1e-10}, {}],
    "Ipopt": [{"tol": 1e-11}, {}],
}
_MOST_PARTS = 5
_TIE_BREAK = 1e-6
"""The most minutes added to a link: more the later it is listed, so that it loses a tie."""
_NOISE = 1e-7


@dataclass(frozen=True, eq=False)
class Advised:
    loaded: Loaded
    advice: Advice | None = None
    times: dict[int, Floats] = field(default_factory=dict)
    """By update: the present times at which a changed model was solved."""


def clock_of(traffic: Traffic, step: float) -> Clock:
    """The loader's usual tick is divided, if that brings whole ticks nearer to the step."""
    departures, usual = traffic.departures, tick_of(traffic)
    if (least := (departures.last - departures.first) / MOST_UPDATES) > step:
        raise InputError(f"The step {step:g} makes too many updates. Make it {least:.2g} or more.")
    ratio = Fraction(step / usual).limit_denominator(_MOST_PARTS * math.ceil(usual / step))
    tick = usual / ratio.denominator
    return Clock(math.floor(departures.first / tick + 1e-9) * tick, tick, ratio.numerator)


def by_model(traffic: Traffic, run: Run[DuoOptions]) -> Advised:
    model = run.build(inputs := StepInputs(traffic))
    is_ours = run.formulation is run.formulation.built_in
    if is_ours and model.present_time.extract_values() != inputs.free_flow_time:
        run.notes.append(
            "What customize did to present_time does not last, as each step sets it anew. Add to "
            "the objective total_time instead."
        )
    return _Program(model, traffic, run).simulate()


def from_first_step(model: Any, traffic: Traffic, run: Run[DuoOptions]) -> Advised:
    """The model's values advise until a queue forms. From then on a copy of it is solved."""
    program = _Program(model.clone(), traffic, run)
    program.keep_values()
    return program.simulate()


def at_times_of(loaded: Loaded, run: Run[DuoOptions]) -> Advised:
    """With the advice that the model gives at the present times of anyone's curves."""
    traffic, clock = loaded.traffic, clock_of(loaded.traffic, run.options.step)
    program = _Program(run.build(StepInputs(traffic)), traffic, run)
    times = traffic.queues.free_flow_time + waits_at(loaded, update_times(loaded, clock))
    return replace(program.simulate(lambda n, _: times[min(n, len(times) - 1)]), loaded=loaded)


def by_shortest_paths(traffic: Traffic, run: Run[DuoOptions]) -> Advised:
    first_link, streams, extra = Signposts(traffic), Streams(traffic), _tie_breaks(traffic)

    def advise(_: int, times: Floats) -> Floats:
        return (first_link(times + extra).ravel()[streams.junction] == streams.link).astype(float)

    return _simulate(traffic, run, advise)


def update_times(loaded: Loaded, clock: Clock) -> Floats:
    """And then the end of the curves."""
    last = max(loaded.curves.time.max(), clock.start + clock.step)
    count = min(math.ceil((last - clock.start) / clock.step - 1e-9), 5 * MOST_UPDATES)
    return np.r_[clock.start + clock.step * np.arange(count), last]


def waits_at(loaded: Loaded, time: Floats) -> Floats:
    """By time and link."""
    links = range(loaded.traffic.network.n_links)
    return np.column_stack([loaded.delays.at(link, time) for link in links])


def _simulate(
    traffic: Traffic, run: Run[DuoOptions], advise: Callable[[int, Floats], Floats]
) -> Advised:
    clock, span = clock_of(traffic, run.options.step), traffic.departures.last
    if not np.isclose(clock.step, run.options.step, rtol=1e-9, atol=0):
        run.notes.append(f"The step was rounded to {clock.step:.6g} minutes, to suit the loader.")

    def report(time: float) -> None:
        run.check_time()
        # The end is not known beforehand.
        run.progress(f"Minute {time:.0f}", (time - clock.start) / (time + span - 2 * clock.start))

    curves, advice = follow(traffic, clock, advise, report, may_split=run.is_changed)
    return Advised(Loaded(traffic, curves), advice)


def _tie_breaks(traffic: Traffic) -> Floats:
    """Irregular, or two routes could have the same sum."""
    return _TIE_BREAK * np.sort(np.random.default_rng(0).random(traffic.network.n_links))


class _Program:
    """Gives advice by solving the model again whenever the present times have changed."""

    def __init__(self, model: Any, traffic: Traffic, run: Run[DuoOptions]) -> None:
        self._model, self._traffic, self._run, network = model, traffic, run, traffic.network
        self._streams, self._clock = Streams(traffic), clock_of(traffic, run.options.step)
        ends, links = map(list, zip(*model.unit_flow, strict=True))
        number = positions(network.node_ids[traffic.destinations], ends)
        link = positions(network.link_ids, links)
        self._stream = np.where(number < 0, -1, self._streams.number[number, link])
        self._ids, self._extra = network.link_ids.tolist(), _tie_breaks(traffic)
        self._times: Floats = np.full(network.n_links, np.nan)
        self._in_model = self._times
        self._share: Floats = np.zeros(0)
        self._solved_at: dict[int, Floats] = {}

    def keep_values(self) -> None:
        self._times, self._share = self._traffic.queues.free_flow_time, self._shares()

    def simulate(self, seen: Callable[[int, Floats], Floats] = lambda _, times: times) -> Advised:
        def advise(update: int, times: Floats) -> Floats:
            return self._advise(update, seen(update, times))

        return replace(_simulate(self._traffic, self._run, advise), times=self._solved_at)

    def _advise(self, update: int, times: Floats) -> Floats:
        if (times != self._times).any():
            for link in np.flatnonzero(times != self._in_model).tolist():
                self._model.present_time[self._ids[link]] = float(times[link] + self._extra[link])
            self._run.solve(self._model, TUNING)
            self._run.accept(
                self._model, f"minute {self._clock.start + update * self._clock.step:g}"
            )
            self._in_model, self._times, self._share = times, times, self._shares()
            if self._run.is_changed:
                self._solved_at[update] = times
        return self._share

    def _shares(self) -> Floats:
        """A changed model splits the traffic as it does its flow. Otherwise a split is a tie."""
        streams, known = self._streams, self._stream >= 0
        flow = sum_by(self._stream[known], values(self._model.unit_flow)[known], len(streams.link))
        if not self._run.is_changed:
            share = np.zeros(len(flow))
            share[best_in_group(streams.junction, -flow)] = 1.0
            return share
        flow = np.where(flow > _NOISE, flow, 0.0)
        leaving = sum_by(streams.junction, flow, streams.n_junctions)[streams.junction]
        return np.divide(flow, leaving, out=np.zeros(len(flow)), where=flow > 0)
