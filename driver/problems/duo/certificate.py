"""The certificate of `duo`: present times, recomputed from the curves."""

from dataclasses import replace
from itertools import repeat

import numpy as np

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.data.arrays import Floats
from wardrop.problems.duo.stepping import Advised, update_times, waits_at
from wardrop.problems.dynamic_assignment.checks import (
    caveat,
    few_vehicles,
    physical_checks,
    reload_check,
)
from wardrop.problems.dynamic_assignment.loading import Loaded
from wardrop.solvers.duo.advice import Clock, detours

_TIE = 1e-4
"""In minutes."""
_ONE_LINK = 10
"""How many times the gap that is allowed in all one link may have."""


def certify(answer: Advised, clock: Clock, tolerance: float) -> Certificate:
    loaded, advice, traffic = answer.loaded, answer.advice, answer.loaded.traffic
    time = update_times(loaded, clock)
    times = traffic.queues.free_flow_time + waits_at(loaded, time)
    least, advised, worst = np.empty(times.shape), np.zeros(len(time)), np.zeros(len(time), int)
    shares = repeat(None) if advice is None else advice.in_force()
    for update, (cost, share) in enumerate(zip(times, shares, strict=False)):
        if update == 0 or (cost != times[update - 1]).any():
            detour = detours(traffic, cost)
            useful = np.where(traffic.leads_to, detour, np.inf).min(axis=0)
        # A link that leads to no destination wastes all of its time.
        least[update] = np.where(np.isfinite(useful), useful, cost)
        if advice is not None and share is not None:
            chosen = detour[advice.streams.destination, advice.streams.link] * (share > 0)
            advised[update], worst[update] = chosen.max(), advice.streams.link[np.argmax(chosen)]
    checks = [*_gap_checks(loaded, time, least, clock, tolerance), *physical_checks(loaded)]
    if advice is None:
        statement = (
            "The curves carry the demand over links that were on a quickest route to some "
            f"destination, by the travel times within {clock.step:.6g} minutes of entry, to a gap "
            f"of {checks[0].residual:.1e}.{caveat(loaded)}"
        )
        return Certificate(Claim.MEASURED_GAP, statement, tuple(checks))
    meaning = "The most minutes by which an advised link was off the quickest route when advised"
    checks += [
        Check.of_worst(
            "advice", advised[:-1], _TIE, meaning, lambda n: _place(loaded, worst[n], time[n])
        ),
        reload_check(loaded, advice.replayed(traffic), "the advice"),
    ]
    statement = (
        "Every vehicle follows advice that was quickest, by the travel times then, "
        f"when it was last renewed. That happens every {clock.step:.6g} minutes."
    )
    return Certificate(Claim.FIXED_POINT, statement, tuple(checks))


def with_simulation(of_models: Certificate, answer: Advised) -> Certificate:
    """That the models were solved at the curves' present times, and their advice gives those."""
    loaded, advice, traffic = answer.loaded, answer.advice, answer.loaded.traffic
    assert advice is not None
    clock, n = advice.clock, traffic.network.n_links
    time = clock.start + clock.step * np.array(list(answer.times), dtype=float)
    present = traffic.queues.free_flow_time + waits_at(loaded, time)
    checks = (
        Check.of_worst(
            "present_times",
            np.reshape(list(answer.times.values()), (-1, n)) - present,
            _TIE,
            "The most minutes by which a model's present times differ from those of the curves",
            lambda k: _place(loaded, k % n, time[k // n]),
        ),
        reload_check(loaded, advice.replayed(traffic), "the models' advice"),
        *physical_checks(loaded),
    )
    statement = (
        f"{of_models.statement} Traffic splits at each node as the model's flow does, by the "
        f"present times of every {clock.step:.6g} minutes."
    )
    is_optimal = of_models.claim is Claim.GLOBAL_OPTIMUM
    claim = Claim.EACH_STEP_OPTIMAL if is_optimal else of_models.claim
    return replace(of_models, claim=claim, statement=statement, checks=(*of_models.checks, *checks))


def _gap_checks(
    loaded: Loaded, time: Floats, least: Floats, clock: Clock, tolerance: float
) -> list[Check]:
    """Whoever enters a link between two updates is measured by the one that suits it better."""
    traffic, curves = loaded.traffic, loaded.curves
    entered = np.column_stack([curves.at(a, time)[0] for a in range(traffic.network.n_links)])
    lost = np.abs(np.diff(entered, axis=0)) * np.minimum(least[1:], least[:-1])
    update, link = np.unravel_index(np.argmax(lost), lost.shape)
    trip = max((loaded.quickest.minutes.sum(axis=0) / traffic.pairs.trips).min(), clock.step)
    return [
        Check(
            "present_time_gap",
            float(lost.sum()) / loaded.scale,
            tolerance,
            "The time by which the links entered were off the quickest routes by present times, "
            "as a share of the least travel time",
            _place(loaded, link, time[update]),
        ),
        Check.of_worst(
            "link_gap",
            lost.sum(axis=0) / np.maximum(curves.vehicles, few_vehicles(traffic)) / trip,
            _ONE_LINK * tolerance,
            "The largest mean detour of one link's vehicles, as a share of the shortest trips",
            lambda a: _place(loaded, a, time[np.argmax(lost[:, a])]),
        ),
    ]


def _place(loaded: Loaded, link: int | np.integer, time: float) -> str:
    return f"link {loaded.traffic.network.link_ids[int(link)]}, minute {time:.6g}"
