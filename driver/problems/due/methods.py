"""From slices to an answer: in whole passes, around one model, or from a candidate's tables."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from wardrop.core.certificate import Check
from wardrop.core.formulation import Built
from wardrop.core.run import Run
from wardrop.core.solving import Duals
from wardrop.data.arrays import largest
from wardrop.data.dynamic_assignment.flows import Curves
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.dynamic_assignment.slices import State
from wardrop.data.errors import InputError, SolveError, listing
from wardrop.problems.due.attempts import Attempts, SliceFormulation
from wardrop.problems.due.models import Models, wrap
from wardrop.problems.due.stepping import MODEL_TOLERANCE, Stepper, most_slices
from wardrop.problems.dynamic_assignment.loading import Loaded, load, tick_of
from wardrop.problems.dynamic_assignment.options import DueOptions
from wardrop.problems.dynamic_assignment.route_swapping import swap_routes
from wardrop.solvers.due.matrix import SliceMatrix
from wardrop.solvers.due.rooted import RootedTraffic

_MOST_HALVINGS = 5


@dataclass(frozen=True, eq=False)
class Equilibrium:
    loaded: Loaded
    states: list[State] | None = None
    """The empty network, then the end of each slice; if the answer came in slices."""
    expected: Curves | None = None
    """For a candidate under a changed model: the curves that it must have."""
    has_objective: bool = False


def by_route_swapping(traffic: Traffic, run: Run[DueOptions]) -> Equilibrium:
    run.notes.append("Route swapping is a heuristic: its gap is measured, not guaranteed.")
    return Equilibrium(swap_routes(traffic, run, step=run.options.step, gap=run.options.gap))


def by_newton(traffic: Traffic, run: Run[DueOptions]) -> Equilibrium:
    return _in_passes(RootedTraffic(traffic), run, None)


def by_models(traffic: Traffic, run: Run[DueOptions]) -> Equilibrium:
    return _in_passes(rooted := RootedTraffic(traffic), run, Models(rooted))


def _in_passes(rooted: RootedTraffic, run: Run[DueOptions], models: Models | None) -> Equilibrium:
    """Through the slices in order, and again with shorter ones if the loader's gap asks for it."""

    def one_pass(step: float) -> tuple[Equilibrium, Run[DueOptions]]:
        stepper = Stepper(rooted, step, run.again(), models)
        stepper.finish()
        return _answer(rooted, stepper), stepper.run

    def gap_of(answer: Equilibrium) -> float:
        return abs(answer.loaded.gap) if answer.loaded.are_point_queues else 0.0

    step, gap = run.options.step, run.options.gap
    _check_size(rooted, step)
    best, kept = one_pass(step)
    first_gap, best_step, stopped = gap_of(best), step, kept.stopped
    for _ in range(_MOST_HALVINGS):
        if stopped or gap_of(best) <= gap or step < tick_of(rooted.traffic):
            break
        step /= 2
        try:
            finer, its_run = one_pass(step)
            stopped = its_run.stopped
        except SolveError as error:
            stopped = str(error)
        if not stopped and gap_of(finer) < gap_of(best):
            best, kept, best_step = finer, its_run, step
    run.history, run.accepted, run.stopped = kept.history, kept.accepted, stopped
    run.notes += kept.notes
    if best_step < run.options.step:
        run.notes.append(
            f"Slices of {run.options.step:g} minutes left a loader gap of {first_gap:.2g}, so the "
            f"answer has slices of {best_step:g}."
        )
    if gap_of(best) > gap and not stopped:
        run.stopped = f"Slices as short as {step:g} minutes did not bring the gap to {gap:g}."
    return best


def _answer(rooted: RootedTraffic, stepper: Stepper) -> Equilibrium:
    """The loader gives the curves, unless a changed model's slices are not its point queues."""
    run, own, states = stepper.run, stepper.first_links, stepper.states
    run.progress("Loading the routes")
    # They would be those of whichever program the last slice ended with.
    run.duals, last = Duals(), stepper.models.last if stepper.models else None
    has_objective = last is not None and last.has_own_objective
    if run.is_changed and any(own.errors(*two).max() > MODEL_TOLERANCE for two in pairwise(states)):
        flows = own.route_flows(states)
        loaded = Loaded(own.traffic, own.own_curves(states), flows, are_point_queues=False)
        return Equilibrium(loaded, states, None, has_objective)
    if run.stopped and stepper.share < 1 - 1e-9:
        run.stopped += " The trips in no slice keep the last routes."
    if own is not rooted:
        ours, theirs = rooted.network, own.network
        differs = (ours.free_flow_time != theirs.free_flow_time) | (
            ours.capacity != theirs.capacity
        )
        run.notes.append(
            "The curves and the total travel time use the model's own free-flow times and "
            f"capacities, tolls included, on {listing(np.array(ours.link_ids)[differs].tolist())}."
        )
    return Equilibrium(load(own.traffic, own.route_flows(states)), states, None, has_objective)


def middle_slice(traffic: Traffic, run: Run[DueOptions], plain: Any) -> Built[Equilibrium]:
    """The model of the slice in which half the trips have set out, started from the one before.

    The earlier slices are those of the formulation `plain`, unless the model is changed.
    """
    rooted, formulation = RootedTraffic(traffic), run.formulation
    assert isinstance(formulation, SliceFormulation)
    _check_size(rooted, run.options.step)
    search = run.again() if run.is_changed else run.inner(run.options, plain, "highs")
    ahead = Stepper(rooted, run.options.step, search, Models(rooted))
    while not search.stopped and ahead.share < 0.5 - 1e-9 and ahead.skip_idle():
        earlier = ahead.resumed(search.again(), Models(rooted))
        try:
            ahead.add_slice()
        except SolveError:
            break
        earlier.cutter = ahead.cutter
    if len(earlier.states) == 1:
        earlier.first_links, earlier.states = ahead.first_links, ahead.states[:1]
    matrix, own = earlier.resumed(run.again(), Models(rooted)).cut()
    assert own is not None
    Attempts(own, matrix, run).start_from(earlier.starts(matrix)[0], formulation.form)
    found: dict[int, tuple[str, int]] = {}

    def resumed(model: Any, run: Run[DueOptions]) -> tuple[Stepper, Any, Any]:
        stepper, own = earlier.resumed(run, Models(rooted)), wrap(model, run)
        stepper.follow_links(own, matrix.data)
        return (
            stepper,
            SliceMatrix(replace(matrix.data, network=stepper.cutter.rooted.network)),
            own,
        )

    def solve(model: Any, run: Run[DueOptions]) -> None:
        stepper, matrix, own = resumed(model, run)
        try:
            if best := stepper.solve(matrix, own, may_recut=False):
                found[id(run)] = best[2:]
                Attempts(own, matrix, run).start_from(own.point(matrix), formulation.form)
        finally:
            own.restore()

    def read(model: Any, run: Run[DueOptions]) -> Equilibrium:
        stepper, matrix, own = resumed(model.clone(), run)
        worst = max((row["gap"] for row in run.history), default=0.0)
        meaning = "The largest residual of the slices before the model's"
        run.accepted.add_check(Check("earlier_slices", worst, MODEL_TOLERANCE, meaning), "")
        state, residual = stepper.state_at(matrix, own, own.point(matrix))
        run.notes.append(
            f"The model gave slice {len(stepper.states)} alone. To change all, use customize."
        )
        stepper.append(matrix, own, state, residual, *found.pop(id(run), ("the model's values", 0)))
        stepper.finish()
        return _answer(rooted, stepper)

    return Built(own.model, read, solve)


def score(traffic: Traffic, answer: Equilibrium, run: Run[DueOptions]) -> Equilibrium:
    """Slices go into the changed model one by one. Curves alone are measured by their gap.

    Where the change is more than new link times and capacities, they must match its solution.
    """
    rooted, models = RootedTraffic(traffic), Models(RootedTraffic(traffic))
    if answer.states is None:
        own = _in_passes(rooted, solving := run.again(), models).loaded
        for check in solving.accepted.checks:
            run.accepted.add_check(check, "the model's own solution")
        is_enough = own.are_point_queues and models.last and not models.last.has_more_rules
        loaded = replace(answer.loaded.on(own.traffic), are_point_queues=own.are_point_queues)
        return Equilibrium(loaded, None, None if is_enough else own.curves)
    stepper = Stepper(rooted, run.options.step, run, models)
    stepper.states, stepper.cutter.margin = answer.states[:1], 1e3 * run.options.step
    for number, after in enumerate(answer.states[1:], 1):
        before, cutter = stepper.states[-1], stepper.cutter
        if after.flow.any():
            while cutter.widen(cutter.cut(before, after.clock), after.time):
                continue
            _score_slice(stepper, after, f"slice {number}")
        else:
            meaning = "The largest residual of a slice with no trips"
            worst = float(cutter.rooted.errors(before, after).max())
            run.accepted.add_check(
                Check("idle", worst, MODEL_TOLERANCE, meaning), f"slice {number}"
            )
        stepper.states.append(after)
    own = (of_slices := _answer(rooted, stepper)).loaded
    loaded = replace(answer.loaded.on(own.traffic), are_point_queues=own.are_point_queues)
    return replace(of_slices, loaded=loaded, expected=own.curves)


def _score_slice(stepper: Stepper, after: State, place: str) -> None:
    matrix, model = stepper.cut(after.clock)
    assert model is not None
    model.write(matrix, matrix.point_of(after))
    advance = after.time - matrix.data.previous_time
    meaning = "No flow, wait or advance may be negative, or differ from one that the model fixes"
    held = matrix.state_of(model.point(matrix))
    moved = np.r_[held.flow - after.flow, held.wait - after.wait, held.time - after.time]
    stepper.run.accepted.add_check(Check("signs", largest(moved), MODEL_TOLERANCE, meaning), place)
    with model.as_conditions() as whole:
        if not model.other_variables:
            return stepper.run.accept(whole, place)
        numbers = {"flow": after.flow, "wait": after.wait, "advance": advance}
        decisions = {n: dict(zip(whole.component(n), x, strict=True)) for n, x in numbers.items()}
        stepper.run.score(whole, decisions, place=place)
    return None


def _check_size(rooted: RootedTraffic, step: float) -> None:
    """By the least time for which the root is busy."""
    departures, network = rooted.departures, rooted.network
    minutes, advice = departures.total / departures.peak_rate, ""
    if not rooted.has_one_origin:
        entry = network.capacity[network.head == rooted.n_nodes - 1].sum()
        if departures.total / entry > minutes:
            minutes, advice = departures.total / entry, ", or check that capacities are per hour"
    if minutes / step > (most := most_slices(rooted)):
        raise InputError(
            f"A step of {step:g} minutes makes at least {minutes / step:,.0f} slices, and this "
            f"network has room for {most:,}. Make it more than {minutes / most:.2g}{advice}."
        )
