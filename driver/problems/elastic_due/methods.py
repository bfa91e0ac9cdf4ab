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
from wardrop.solvers.elastic_due.newton import Iterate

_MOST_FOR_EXACT, _USE_NEWTON = 200_000, ", or use the method newton"
_MOST_REFINED_FOR_EXACT, MOST_REFINED = 40_000, 200_000


def build(commute: Commute, run: Run[ElasticOptions]) -> Any:
    refuse_above(_MOST_FOR_EXACT, commute, _USE_NEWTON)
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
    commute, start, known = inputs.commute, None, None
    refuse_above(_MOST_FOR_EXACT, commute, _USE_NEWTON)
    if run.is_built_in:
        start, known = _by_newton(inputs, run, _MOST_REFINED_FOR_EXACT)
        commute = known.commute
    model = build(commute, run)
    _check_window(commute_in(model, commute))
    exact.solve(model, commute, run, start)
    # Polished values have been checked already.
    if run.stopped or run.is_changed:
        run.accept(model, polished=True)
    if known and known.slices and np.array_equal(slices_in(model).flow, known.slices.flow):
        return known  # Its departures are loaded already.
    return answer_in(model, commute, run)


def _newton(inputs: Inputs, run: Run[ElasticOptions]) -> Commuting:
    found, answer = _by_newton(inputs, run, MOST_REFINED)
    if found.error > path.ENOUGH:
        run.stopped = (
            f"Newton's method stalled at a residual of {found.error:.1e}. Try the method exact."
        )
    return answer


def _by_newton(inputs: Inputs, run: Run[ElasticOptions], most: int) -> tuple[Iterate, Commuting]:
    """A step that was left out is halved for as long as only the loading's gaps are too wide."""

    def solve(commute: Commute) -> tuple[Iterate, Commuting]:
        found = path.solve(commute, exact.reporter(run))
        return found, Commuting.of_flows(commute, found.slices, run.check_time)

    _check_window(inputs.commute)
    (found, answer), gap = solve(inputs.commute), run.options.gap
    for step in STEPS[1:] if inputs.options.step is None else ():
        if 2 * answer.commute.size > most or not is_too_coarse(answer, gap):
            break
        if (finer := solve(inputs.at_step(step)))[0].error > path.ENOUGH:
            break
        found, answer = finer
    if answer.commute is not inputs.commute:
        run.notes.append(
            f"Slices of {STEPS[0]:g} minute were too coarse for a gap of {gap:g}, so the step is "
            f"{answer.commute.step:g}. Set step to choose it yourself."
        )
    return found, answer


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
METHODS = {"newton": Method(_newton)}
