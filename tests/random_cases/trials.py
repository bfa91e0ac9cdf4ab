"""One seeded case of any problem, solved with the defaults and then checked independently."""

import time
from dataclasses import dataclass

import numpy as np
from random_cases import counts, networks, queues, static

import wardrop as wd

PROBLEMS = {
    "ue": (wd.UserEquilibrium, static.assignment, static.check_ue),
    "so": (wd.SystemOptimum, static.assignment, static.check_so),
    "path-flows": (wd.PathFlows, static.probes_and_counts, static.check_path_flows),
    "traffic-state": (wd.TrafficState, static.daily_counts, static.check_traffic_state),
    "dynamic-od": (wd.DynamicOD, counts.expressway, counts.check_od_flows),
    "ramp-od": (wd.RampOD, counts.expressway, counts.check_od_flows),
    "due": (wd.DynamicUserEquilibrium, queues.peak, queues.check_due),
    "duo": (wd.DynamicUserOptimum, queues.peak, queues.check_duo),
    "dso": (wd.DynamicSystemOptimum, queues.peak, queues.check_dso),
    "elastic-due": (wd.ElasticDynamicEquilibrium, queues.commute, queues.check_elastic_due),
}
CERTIFIED, NO_SOLUTION, UNKNOWN = "certified", "no solution", "may have none"
FAILED, CONTRADICTED = "failed", "contradicted"


@dataclass(frozen=True)
class Trial:
    outcome: str
    reason: str
    seconds: float


def case_of(name, seed):
    return PROBLEMS[name][1](np.random.default_rng([seed, list(PROBLEMS).index(name)]))


def trial(name, seed, time_limit=None):
    start = time.process_time()
    outcome, reason = _outcome(name, case_of(name, seed), time_limit)
    return Trial(outcome, reason, time.process_time() - start)


def _outcome(name, case, time_limit):
    problem, _, check = PROBLEMS[name]
    has_solution = case.inflows is not None or networks.is_connected(case)
    try:
        result = problem(case).solve(time_limit=time_limit)
    except Exception as error:
        is_refusal = isinstance(error, wd.InputError) and not has_solution
        return NO_SOLUTION if is_refusal else FAILED, f"{type(error).__name__}: {error}"
    if not result.certified:
        # With several origins, logit can force an order of departure that no queue allows. Only
        # Wardrop's own answer shows that, so these cases are counted apart.
        runs_backwards = result.figures.get("least_minutes_between_slices", 0) < 0
        return UNKNOWN if runs_backwards and len(case.trips) > 1 else FAILED, result.verdict
    faults = list(check(case, result)) if has_solution else ["a pair has no route"]
    return (CONTRADICTED, "; ".join(faults[:3])) if faults else (CERTIFIED, "")
