"""A slice of benchmarks/stress.py."""

from dataclasses import replace

import numpy as np
import pytest
from random_cases.trials import CERTIFIED, NO_SOLUTION, PROBLEMS, case_of, trial

SEEDS = {"ue": 20, "so": 20, "path-flows": 10, "elastic-due": 2}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_defaults_certify_random_cases_and_no_check_contradicts_them(name):
    trials = {seed: trial(name, seed) for seed in range(SEEDS.get(name, 4))}
    assert {s: t for s, t in trials.items() if t.outcome not in (CERTIFIED, NO_SOLUTION)} == {}
    assert any(each.outcome == CERTIFIED for each in trials.values())


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_checks_contradict_the_answer_to_another_case(name):
    problem, _, check = PROBLEMS[name]

    def faults(seed):
        case = case_of(name, seed)
        factor = np.resize([2, 0.5], len(case.links))
        other = replace(
            case, links=case.links.assign(free_flow_time=lambda a: a.free_flow_time * factor)
        )
        if case.counts is not None:
            other = replace(
                other, travel_times=None, counts=case.counts.assign(count=lambda c: 2 * c["count"])
            )
        return list(check(case, problem(other).solve()))

    assert any(faults(seed) for seed in range(4))


def test_traffic_state_adds_a_route_that_no_count_sees():
    assert trial("traffic-state", 46).outcome == CERTIFIED
