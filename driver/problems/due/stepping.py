"""Through the slices in order, and again with shorter ones if the loader's gap asks for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wardrop.core.run import Run
from wardrop.core.solving import Duals
from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.errors import InputError, SolveError
from wardrop.models.due import conditions
from wardrop.problems.due.anchored import Anchored, State
from wardrop.problems.due.attempts import Attempts, prepare
from wardrop.problems.due.cutting import Cutter
from wardrop.problems.due.labels import settle
from wardrop.problems.due.matrix import SliceMatrix
from wardrop.problems.due.residuals import TOLERANCE, errors
from wardrop.problems.dynamic_assignment.loading import Loaded, load, tick_of
from wardrop.problems.dynamic_assignment.options import DueOptions

_ACCEPTED = TOLERANCE / 2
_MOST_HALVINGS = 5
_MOST_FAILURES = 3
_MOST_SLICES, _MOST_FLOWS = 100_000, 2e7


@dataclass(frozen=True, eq=False)
class Equilibrium:
    loaded: Loaded
    states: list[State] | None = None
    """The empty network, then the end of each slice; if the answer came in slices."""


def solve_slices(traffic: Traffic, run: Run[DueOptions]) -> Equilibrium:
    anchored, attempts = Anchored(traffic), Attempts(run)
    step, gap = run.options.step, run.options.gap
    _check_size(anchored, step)
    best, run.history, run.stopped = _one_pass(anchored, attempts, step, run)
    first_gap, best_step = best.loaded.gap, step
    for _ in range(_MOST_HALVINGS):
        if run.stopped or abs(best.loaded.gap) <= gap or step < tick_of(traffic):
            break
        step /= 2
        try:
            finer, history, run.stopped = _one_pass(anchored, attempts, step, run)
        except SolveError as error:
            run.stopped = str(error)
        if not run.stopped and abs(finer.loaded.gap) < abs(best.loaded.gap):
            best, best_step, run.history = finer, step, history
    if best_step < run.options.step:
        run.notes.append(
            f"Slices of {run.options.step:g} minutes left a loader gap of {first_gap:.2g}, so the "
            f"answer has slices of {best_step:g}."
        )
    if abs(best.loaded.gap) > gap and not run.stopped:
        run.stopped = f"Slices as short as {step:g} minutes did not bring the gap to {gap:g}."
    # They would be those of whichever program the last slice ended with.
    run.duals = Duals()
    return best


def middle_slice(traffic: Traffic, run: Run[DueOptions]) -> Any:
    """The model of the slice in which half the trips have set out, started from the one before."""
    anchored = Anchored(traffic)
    _check_size(anchored, run.options.step)
    search = replace(run.inner(run.options, conditions.build, "highs"), family="chain")
    stepper = _Stepper(anchored, Attempts(search), run.options.step, search)
    for matrix, start in stepper.steps():
        if stepper.share >= 0.5 - 1e-9 or stepper.stopped:
            model = run.formulation(matrix.data)
            prepare(model, run.family, matrix, start)
            return model
    raise SolveError("The demand is too brief for any slice to hold it.")


def _one_pass(
    anchored: Anchored, attempts: Attempts, step: float, run: Run[DueOptions]
) -> tuple[Equilibrium, list[dict[str, Any]], str]:
    """The answer, its history, and why it falls short if it does."""
    stepper = _Stepper(anchored, attempts, step, run)
    try:
        for _ in stepper.steps():
            run.progress(f"Slice {len(stepper.states) - 1:,} of {step:g} minutes", stepper.share)
    except SolveError as error:
        if len(stepper.states) == 1:
            raise
        stepper.stopped = f"{error} The trips in no slice keep the last routes."
    run.progress("Loading the routes")
    loaded = load(anchored.traffic, anchored.route_flows(stepper.states))
    return Equilibrium(loaded, stepper.states), stepper.history, stepper.stopped


def _most_slices(anchored: Anchored) -> int:
    return min(_MOST_SLICES, int(_MOST_FLOWS / anchored.n_links))


def _check_size(anchored: Anchored, step: float) -> None:
    """By the least time for which the anchor is busy."""
    departures, network = anchored.departures, anchored.network
    minutes, advice = departures.total / departures.peak_rate, ""
    if not anchored.has_one_origin:
        entry = network.capacity[network.head == anchored.n_nodes - 1].sum()
        if departures.total / entry > minutes:
            minutes, advice = departures.total / entry, ", or check that capacities are per hour"
    if minutes / step > (most := _most_slices(anchored)):
        raise InputError(
            f"A step of {step:g} minutes makes at least {minutes / step:,.0f} slices, and this "
            f"network has room for {most:,}. Make it more than {minutes / most:.2g}{advice}."
        )


class _Stepper:
    def __init__(self, anchored: Anchored, attempts: Attempts, step: float, run: Run[Any]) -> None:
        self._anchored, self._attempts, self._run = anchored, attempts, run
        self._cutter, self._none = Cutter(anchored, step), np.zeros(anchored.n_links)
        self._step, self._failures = step, 0
        self.states = [self._cutter.first_state()]
        self.history: list[dict[str, Any]] = []
        self.stopped = ""

    @property
    def share(self) -> float:
        departed = self._anchored.departed(self.states[-1].time).sum()
        return float(departed / self._anchored.departures.total)

    def steps(self) -> Iterator[tuple[SliceMatrix, Floats]]:
        """Solves each slice that could have trips, and yields it with its first start."""
        while math.isfinite(busy := self._cutter.next_busy_clock(self.states[-1])):
            self._run.check_time()
            if self._failures >= _MOST_FAILURES:
                raise SolveError(self.stopped)
            if len(self.states) > _most_slices(self._anchored):
                raise SolveError("There is no room for more slices. Take a longer step.")
            if busy > (last := self.states[-1]).clock + self._step / 1000:
                self.states.append(settle(self._anchored, last, busy, self._none))
            while not self._solve(matrix := SliceMatrix(self._cutter.cut(self.states[-1]))):
                continue
            yield matrix, self._starts(matrix, self.states[:-1][-2:])[0]

    def _starts(self, matrix: SliceMatrix, recent: list[State]) -> list[Floats]:
        """The slice before over again, and an empty slice, in which the queues drain."""
        last, length = recent[-1], matrix.data.length
        empty = settle(self._anchored, last, last.clock + length, self._none)
        starts = [matrix.point(self._none, empty.time - last.time)]
        if last.flow.any():
            stretch = length / (last.clock - recent[0].clock)
            starts.insert(
                0, matrix.point(stretch * last.flow, stretch * (last.time - recent[0].time))
            )
        return starts

    def _solve(self, matrix: SliceMatrix) -> bool:
        """Add the slice's best state, or return False if it must be cut again with more pieces."""
        anchored, attempts, before = self._anchored, self._attempts, self.states[-1]
        best, least, finder, solves = before, math.inf, "", attempts.solves
        attempts.complaint = ""
        for name, point in attempts.offers(matrix, self._starts(matrix, self.states[-2:])):
            flow, advance = matrix.flow_and_advance(point)
            after = settle(anchored, before, before.clock + matrix.data.length, flow, advance)
            if (residual := float(errors(anchored, before, after).max())) < least:
                best, least, finder = after, residual, name
            if residual <= _ACCEPTED:
                break
            if matrix.residual(point) <= 1e-6 and self._cutter.widen(matrix.data, after.time):
                return False
        number = len(self.states)
        if best is before:
            raise SolveError(f"Slice {number} has no answer. {attempts.complaint}")
        if least > TOLERANCE:
            self._failures += 1
            self.stopped = self.stopped or f"Slice {number} was not solved. {self._advice()}"
        self.states.append(best)
        self.history.append(
            {
                "iteration": number,
                "seconds": self._run.seconds,
                "gap": least,
                "clock": best.clock,
                "solved_by": finder,
                "models_solved": attempts.solves - solves,
            }
        )
        return True

    def _advice(self) -> str:
        if self._run.customize is not None:
            return "What customize added may rule out every equilibrium."
        if self._run.method == "exact" and self._run.family == "chain":
            return "Try another step."
        return "The method exact with the formulation chain has more ways to try."
