"""The certificate of `dso`: a loading from above, and from below a bound that tolls prove."""

from dataclasses import dataclass, replace

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.problems.dso.program import LEFT_OVER, share_left_over
from wardrop.problems.dynamic_assignment.checks import caveat, physical_checks, reload_check
from wardrop.problems.dynamic_assignment.loading import Loaded, tick_of
from wardrop.solvers.dso.plans import Solution


@dataclass(frozen=True, eq=False)
class Routing:
    loaded: Loaded
    solution: Solution
    """Its tolls prove the lower bound."""
    follows_plan: bool = True
    best_known: float | None = None
    """For an answer that is not the built-in's: the total travel time of that."""

    @property
    def gap(self) -> float:
        total, floor = self.loaded.total_travel_time, 1e-6 * self.loaded.traffic.departures.total
        return (total - self.solution.lower_bound) / max(total, floor)


def load_solution(solution: Solution) -> Loaded:
    from wardrop.solvers.dynamic_assignment.by_destination import load_plan

    traffic = solution.steps.traffic
    return Loaded(traffic, load_plan(traffic, solution.plan, tick_of(traffic)))


def certify(answer: Routing, tolerance: float) -> Certificate:
    loaded, gap = answer.loaded, answer.gap
    checks, unproved = physical_checks(loaded), "" if answer.follows_plan else caveat(loaded)
    if answer.follows_plan:
        checks.append(reload_check(loaded, load_solution(answer.solution).curves, "the plan"))
    total, bound = loaded.total_travel_time, answer.solution.lower_bound
    if gap <= tolerance:
        meaning = "How far the total travel time is from its lower bound, as a share of it"
        checks.append(Check("optimality_gap", gap, tolerance, meaning))
        statement = (
            f"The curves carry the demand in {total:,.7g} vehicle-minutes, and no routing "
            f"takes less than {bound:,.7g}: a relative gap of {abs(gap):.1e}.{unproved}"
        )
        claim = Claim.MEASURED_GAP if unproved else Claim.GLOBAL_OPTIMUM
        return Certificate(claim, statement, tuple(checks))
    if answer.best_known is not None:
        meaning = "The share of the total travel time that a known loading saves"
        saved = max(1 - answer.best_known / total, 0)
        checks.append(Check("excess_time", saved, tolerance, meaning))
    cause = "The lower figure lets destinations overtake one another, so none may reach it."
    if len(loaded.traffic.destinations) == 1:
        cause = "A smaller step narrows that."
    statement = (
        f"The least total travel time lies between {bound:,.7g} and the {total:,.7g} "
        f"vehicle-minutes of these curves, {gap:.2%} apart. {cause}{unproved}"
    )
    return Certificate(Claim.BOUND, statement, tuple(checks))


def with_horizon(of_model: Certificate, solution: Solution) -> Certificate:
    meaning = (
        "Every trip must arrive within the model's horizon, which solve lengthens for a change "
        "that is made by customize"
    )
    statement = (
        f"{of_model.statement} That holds for the model's steps of {solution.steps.length:g} "
        "minutes. The curves are its own flows and queues, and not a loading."
    )
    check = Check("horizon", share_left_over(solution), LEFT_OVER, meaning)
    return replace(of_model, statement=statement, checks=(*of_model.checks, check))
