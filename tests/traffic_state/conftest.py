from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wardrop as wd
from wardrop.problems.traffic_state.experiments import sample_observations


def _town(seed=0, **sampling):
    """A congested 3 x 3 grid: the truth, and the case with its observations and a wrong prior."""
    random = np.random.default_rng(seed)
    ends = [(n, n + 1) for n in range(9) if n % 3 < 2] + [(n, n + 3) for n in range(6)]
    links = pd.DataFrame(ends + [end[::-1] for end in ends], columns=["from_node", "to_node"])
    links = links.assign(
        link_id=range(24),
        free_flow_time=random.uniform(3, 5, 24),
        capacity=random.uniform(500, 900, 24),
    )
    zones = (0, 2, 4, 6, 8)
    pairs = [(o, d, random.uniform(200, 500)) for o in zones for d in zones if o != d]
    truth = wd.Case(
        links=links, trips=pd.DataFrame(pairs, columns=["origin", "destination", "trips"])
    )
    seen = sample_observations(truth, seed=seed, **{"detectors": 8, "days": 20, **sampling})
    prior = truth.trips.assign(trips=truth.trips["trips"] * random.lognormal(0, 0.3, len(pairs)))
    return truth, replace(truth, trips=prior, observations=seen)


@pytest.fixture(scope="session")
def town():
    return _town


@pytest.fixture(scope="session")
def solved():
    problem = wd.TrafficState(_town()[1])
    return problem, problem.solve()
