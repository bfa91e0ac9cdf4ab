"""Time stepping through the slices, each of which starts from the state that the last one left."""

import math
from collections.abc import Iterator
from copy import copy

import numpy as np

from wardrop.core.certificate import Check
from wardrop.core.model_certificate import certify_model
from wardrop.core.run import Run
from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.slices import Slice, State
from wardrop.data.errors import SolveError
from wardrop.problems.due.attempts import Attempts, SliceFormulation
from wardrop.problems.due.models import Models
from wardrop.problems.due.slice_model import CLOSED, SliceModel
from wardrop.problems.dynamic_assignment.options import DueOptions
from wardrop.solvers.due import newton
from wardrop.solvers.due.cutting import Cutter
from wardrop.solvers.due.labels import free_flow_minutes, settle, settle_unused
from wardrop.solvers.due.matrix import SliceMatrix
from wardrop.solvers.due.rooted import RootedTraffic
from wardrop.strategies.time_stepping import time_stepping

TOLERANCE, MODEL_TOLERANCE = 1e-8, 1e-6
_ACCEPTED = TOLERANCE / 2
_MOST_FAILURES = 3
_WIDE_MARGIN = 1000
"""In steps. Nothing says how far a changed model can move a node's time."""
_MOST_SLICES, _MOST_FLOWS = 100_000, 2e7


def most_slices(rooted: RootedTraffic) -> int:
    return min(_MOST_SLICES, int(_MOST_FLOWS / rooted.n_links))


class Stepper:
    def __init__(
        self, rooted: RootedTraffic, step: float, run: Run[DueOptions], models: Models | None
    ) -> None:
        """With no models, Newton's method solves the slices."""
        self.cutter, self.run, self.models, self._step = Cutter(rooted, step), run, models, step
        self.states, self._failures = [self.cutter.first_state()], 0
        self.first_links = rooted
        """With the link times and capacities that the first slice's model has."""

    def resumed(self, run: Run[DueOptions], models: Models) -> "Stepper":
        other, run.history = copy(self), list(self.run.history)
        other.run, other.models = run, models
        other.cutter, other.states = copy(self.cutter), list(self.states)
        return other

    @property
    def share(self) -> float:
        rooted = self.cutter.rooted
        return float(rooted.departed(self.states[-1].time).sum() / rooted.departures.total)

    def finish(self) -> None:
        def step(_: int) -> None:
            self.run.progress(f"Slice {len(self.states):,} of {self._step:g} minutes", self.share)
            self.add_slice()

        def numbers() -> Iterator[int]:
            while self.skip_idle():
                yield len(self.states)

        time_stepping(numbers(), step, self.run, "slice", "answer")

    def skip_idle(self) -> bool:
        """Add one slice for a span with no trips. Returns whether any trips are left."""
        last, rooted = self.states[-1], self.cutter.rooted
        busy = self.cutter.next_busy_clock(last)
        if last.clock + self._step / 1000 < busy < math.inf:
            self.states.append(settle(rooted, last, busy, np.zeros(rooted.n_links)))
        return math.isfinite(busy)

    def add_slice(self) -> None:
        if self._failures >= _MOST_FAILURES:
            raise SolveError(self.run.stopped)
        if len(self.states) > most_slices(self.cutter.rooted):
            raise SolveError("There is no room for more slices. Take a longer step.")
        while True:
            matrix, model = self.cut()
            if (found := self.solve(matrix, model)) is not None:
                return self.append(matrix, model, *found)

    def cut(self, clock: float | None = None) -> tuple[SliceMatrix, SliceModel | None]:
        inputs = self.cutter.cut(self.states[-1], clock)
        if self.models is None:
            return SliceMatrix(inputs), None
        model = self.models.of(inputs, self.run)
        if self.run.is_changed and self.follow_links(model, inputs):
            if len(self.states) == 1:
                self.first_links = self.cutter.rooted
                self.states = [self.cutter.first_state()] if clock is None else self.states
            inputs = self.cutter.cut(self.states[-1], clock)
            model = self.models.of(inputs, self.run)
        return SliceMatrix(inputs), model

    def follow_links(self, model: SliceModel, inputs: Slice) -> bool:
        """Cut and steer by the model's own link times and capacities. Returns if they are new."""
        rooted, own = self.cutter.rooted, np.array(model.link_numbers(inputs))
        held = np.array([rooted.network.free_flow_time, rooted.network.capacity])
        if (is_same := np.isclose(own, held, rtol=1e-7, atol=1e-8)).all():
            return False
        minutes, capacity = np.where(is_same, held, own.round(9))
        if free_flow_minutes(rooted.with_links(minutes, capacity)).max() >= CLOSED:
            minutes = np.where(minutes < CLOSED, minutes, held[0])
        self.cutter.use(rooted.with_links(minutes, capacity))
        return True

    def starts(self, matrix: SliceMatrix) -> list[Floats]:
        """The slice before over again, and an empty slice, in which the queues drain."""
        (earlier, *_), last, length = self.states[-2:], self.states[-1], matrix.data.length
        empty = settle(self.cutter.rooted, last, last.clock + length, 0 * last.flow)
        starts = [matrix.point(empty.flow, empty.time - last.time)]
        if last.flow.any():
            stretch = length / (last.clock - earlier.clock)
            starts.insert(
                0, matrix.point(stretch * last.flow, stretch * (last.time - earlier.time))
            )
        return starts

    def solve(
        self, matrix: SliceMatrix, model: SliceModel | None, *, may_recut: bool = True
    ) -> tuple[State, float, str, int] | None:
        """The best state with its residual, its finder and the number of solves.

        None if the slice must be cut again, with more pieces or a wider margin.
        """
        attempts = None if model is None else Attempts(model, matrix, self.run)
        best, least, finder, others = None, math.inf, "", []
        for name, point in self._offers(matrix, model, attempts):
            after, residual = self.state_at(matrix, model, point)
            if residual < least:
                best, least, finder = after, residual, name
                others = [(x, x.value) for x in model.other_variables] if model else []
            if residual <= (MODEL_TOLERANCE if model and model.has_own_objective else _ACCEPTED):
                break
            is_near = self.run.is_changed or matrix.residual(point) <= 1e-6
            if may_recut and is_near and self.cutter.widen(matrix.data, after.time):
                return None
        is_narrow = self.run.is_changed and self.cutter.margin < _WIDE_MARGIN * self._step
        if may_recut and is_narrow and least > MODEL_TOLERANCE:
            self.cutter.margin = _WIDE_MARGIN * self._step
            return None
        if best is None:
            complaint = attempts.complaint if attempts else ""
            raise SolveError(
                f"Slice {len(self.states)} has no answer. {complaint} {self._advice()}"
            )
        if model is not None and attempts is not None:
            for variable, number in others:
                variable.set_value(number, skip_validation=True)
            model.write(matrix, matrix.point_of(best))
        return best, least, finder, attempts.solves if attempts else 0

    def state_at(
        self, matrix: SliceMatrix, model: SliceModel | None, point: Floats
    ) -> tuple[State, float]:
        """With the true times of the nodes that nobody passes, where the model allows them."""
        rooted, before, raw = self.cutter.rooted, self.states[-1], matrix.state_of(point)
        settled = settle(rooted, before, raw.clock, raw.flow, raw.time - before.time)
        if model is None or not self.run.is_changed:
            return settled, float(rooted.errors(before, settled).max())

        def residual_at(state: State) -> float:
            model.write(matrix, matrix.point_of(state))
            return max(model.residual(), model.bounds_error())

        states = (settled, settle_unused(rooted, before, raw), raw)
        if model.has_own_objective:
            # No LP can polish such a point, so it is held to the certificate and to no more.
            for state in states:
                residual_at(state)
                with model.as_conditions() as whole:
                    if certificate := certify_model(whole):
                        return state, certificate.residuals["feasibility"]
            return raw, max(residual_at(raw), 2 * MODEL_TOLERANCE)
        allowed = max(10 * residual_at(raw), _ACCEPTED)
        return next((state, found) for state in states if (found := residual_at(state)) <= allowed)

    def append(
        self,
        matrix: SliceMatrix,
        model: SliceModel | None,
        state: State,
        residual: float,
        finder: str,
        solves: int,
    ) -> None:
        """The model must hold the state."""
        run, number = self.run, len(self.states)
        if model is not None:
            self._accept(model, f"slice {number}")
        if residual > (MODEL_TOLERANCE if run.is_changed else TOLERANCE):
            self._failures += 1
            run.stopped = run.stopped or f"Slice {number} was not solved. {self._advice()}"
        self.states.append(state)
        run.record(number, residual, clock=state.clock, solved_by=finder, models_solved=solves)

    def _accept(self, model: SliceModel, place: str) -> None:
        if self.run.is_built_in:
            # As run.accept would, at a small part of the cost of translating the model again.
            meaning = "The largest residual of the model's own conditions, in minutes"
            check = Check("model_feasibility", model.residual(), MODEL_TOLERANCE, meaning)
            self.run.accepted.add_check(check, place)
        else:
            with model.as_conditions() as whole:
                self.run.accept(whole, place)

    def _offers(
        self, matrix: SliceMatrix, model: SliceModel | None, attempts: Attempts | None
    ) -> Iterator[tuple[str, Floats]]:
        starts, check = self.starts(matrix), self.run.check_time
        if model is None or attempts is None:
            return (
                ("newton", newton.solve(matrix.matrix, matrix.offset, x, check)) for x in starts
            )
        return ((name, model.point(matrix)) for name in attempts.offers(starts))

    def _advice(self) -> str:
        formulation = self.run.formulation
        if self.run.is_changed:
            return "The changes to the model, by customize or otherwise, may allow no equilibrium."
        if self.models and isinstance(formulation, SliceFormulation) and formulation.form is None:
            return "Try another step."
        return "The method exact with the formulation chain has more ways to try."
