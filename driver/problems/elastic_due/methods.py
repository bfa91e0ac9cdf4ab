"""The methods `exact` and `newton`, each at the first step that is fine enough."""

from typing import Any

import numpy as np

from wardrop.core.formulation import Formulation, Method
from wardrop.core.run import Run
from wardrop.data.dynamic_assignment.schedule import Commute, Slices
from wardrop.data.errors import SolveError
from wardrop.models.elastic_due import mpcc
from wardrop.problems.elastic_due import exact
from wardrop.problems.elastic_due.answer import Commuting
from wardrop.problems.elastic_due.certificate import is_too_coarse
from wardrop.problems.elastic_due.inputs import Inputs, refuse_above
from wardrop.problems.elastic_due.options import STEPS, ElasticOptions
from wardrop.problems.elastic_due.values import commute_in, slices_in, trips_in, write
from wardrop.solvers.elastic_due import path

_MOST_FOR_EXACT = 200_000
_MOST_REFINED_FOR_EXACT, MOST_REFINED = 40_000, 200_000


def build(commute: Commute, run: Run[ElasticOptions]) -> Any:
    refuse_above(_MOST_FOR_EXACT, commute, ", or use the method newton")
    run.progress("Building the model", 0.0)
    model = run.build(commute)
    write(model, commute, Slices.empty(commute))
    return model


def answer_in(model: Any, commute: Commute, run: Run[ElasticOptions]) -> Commuting:
    """A changed model speaks for itself. For any other, flows and waits determine the rest."""
    if not run.is_changed:
        return Commuting.of_flows(commute, slices_in(model), run.check_time)
    own = commute_in(model, commute)
    return Commuting.of(own, slices_in(model), trips_in(model, own), run.check_time)


def _exact(inputs: Inputs, run: Run[ElasticOptions]) -> Commuting:
    def solve(commute: Commute, *, is_warm: bool) -> Commuting:
        model = build(commute, run)
        _check_window(commute_in(model, commute))
        exact.solve(model, commute, run, is_warm=is_warm)
        # Polished values have been checked already.
        if run.stopped or run.is_changed:
            run.accept(model, polished=True)
        return answer_in(model, commute, run)

    answer = solve(inputs.commute, is_warm=False)
    if run.is_built_in and not run.stopped:
        finer = _refined(inputs, answer, run, _MOST_REFINED_FOR_EXACT)
        return answer if finer is answer else solve(finer.commute, is_warm=True)
    return answer


def _newton(inputs: Inputs, run: Run[ElasticOptions]) -> Commuting:
    _check_window(inputs.commute)
    answer, error = _by_newton(inputs.commute, run)
    if error <= path.ENOUGH:
        return _refined(inputs, answer, run, MOST_REFINED)
    run.stopped = f"Newton's method stalled at a residual of {error:.1e}. Try the method exact."
    return answer


def _by_newton(commute: Commute, run: Run[ElasticOptions]) -> tuple[Commuting, float]:
    found = path.solve(commute, exact.reporter(run))
    return Commuting.of_flows(commute, found.slices, run.check_time), found.error


def _refined(inputs: Inputs, first: Commuting, run: Run[ElasticOptions], most: int) -> Commuting:
    """Halve a step that was left out, for as long as only the gaps of the loading are too wide."""
    answer, gap = first, run.options.gap
    for step in STEPS[1:] if inputs.options.step is None else ():
        if 2 * answer.commute.size > most or not is_too_coarse(answer, gap):
            break
        finer, error = _by_newton(inputs.at_step(step), run)
        if error > path.ENOUGH:
            break
        answer = finer
    if answer is not first:
        run.options = run.options.updated({"step": answer.commute.step})
        run.notes.append(
            f"Slices of {STEPS[0]:g} minute were too coarse for a gap of {gap:g}, so the step is "
            f"{answer.commute.step:g}. Set step to choose it yourself."
        )
    return answer


def _check_window(commute: Commute) -> None:
    window = float(np.ptp(commute.schedule.bounds))
    needed = commute.pairs.trips.sum() / commute.capacity[commute.head == len(commute.nodes)].sum()
    if needed > window:
        raise SolveError(
            f"There is no solution: the links into the destination need {needed:,.4g} minutes to "
            f"let all trips through, and the window has {window:g}. Make first_arrival earlier or "
            "last_arrival later."
        )


FORMULATIONS = {
    "mpcc": Formulation(
        mpcc.build,
        ("flow[time, link_id]", "wait[time, link_id]", "time_to_go[time, node]"),
        needs=("slices", "theta", "perturbation"),
        strategy=_exact,
        solver="ipopt",
        source="Akamatsu, dynamic traffic assignment, chapter 5",
    )
}
METHODS = {"exact": Method.exact(), "newton": Method(_newton)}
