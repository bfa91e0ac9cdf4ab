"""Matsumoto's tables 2 to 8: the recursive OD estimate on a simulated ladder.

Matsumoto, Fujita and Matsui, "Recursive estimation of dynamic origin-destination matrices from
traffic counts based on user equilibrium", section 6.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.arrays import Flags, Floats, root_mean_square
from wardrop.data.case import Case
from wardrop.data.examples import example
from wardrop.data.examples.ladder import SPLITS
from wardrop.problems.dynamic_od.problem import DynamicOD
from wardrop.simulation.simulator import simulate
from wardrop.studies.matsumoto.recursion import MOST_ROUNDS, Estimate, Recursion
from wardrop.studies.matsumoto.report import present

__all__ = ["present", "runs", "task"]

_SEEDS, _INTERVALS, _QUICK_INTERVALS = range(5), 64, 12
_CHOICES, _NOISES = {"AN": "shortest", "UE": "equilibrium"}, (5, 10, 15)
_FORGETTING = (1.0, 0.9, 0.8, 0.7)
_FIRST_COUNTS = (8, 9, 10)
_SCORED = slice(_FIRST_COUNTS[-1], None)
_UNCOUNTED = {1: (), 2: (), 3: (12, 14, 15, 17), 4: (5, 8, 10)}
_LAST_SPLITS = np.array([[0.3, 0.3, 0.4], [0.25, 0.6, 0.15], [0.32, 0.28, 0.4]])
_PEAK_AN_HOUR = 64 * 60
_STARTS = {"equal": np.full((3, 3), 1 / 3), "straight": 0.1 + 0.7 * np.eye(3), "true": SPLITS}
_PUBLISHED = {
    "formulation": "recursive",
    "forgetting": 1,
    "prior_weight": 0,
    "weighting": False,
    "max_rounds": MOST_ROUNDS,
}
_SOLVES: dict[str, dict[str, Any]] = {
    "multiplier": {**_PUBLISHED, "method": "multiplier"},
    "exact": _PUBLISHED,
    "default": {},
}


def runs(quick: bool) -> list[dict[str, Any]]:
    """A run of `tables` serves every detector case and forgetting factor on its data."""
    if quick:
        chosen = [
            *product(["tables"], [0], _CHOICES, ("steady", "trend"), [10]),
            ("multiplier", 0, "UE", "steady", 10),
        ]
    else:
        chosen = [
            *product(["tables"], _SEEDS, _CHOICES, ("steady", "trend"), _NOISES),
            *product(["multiplier", "exact"], [0], _CHOICES, ["steady"], [10]),
            *product(["default"], _SEEDS, _CHOICES, ["steady"], [10]),
        ]
    names, intervals = (
        ("part", "seed", "choice", "splits", "noise"),
        _QUICK_INTERVALS if quick else _INTERVALS,
    )
    return [dict(zip(names, run, strict=True), intervals=intervals) for run in chosen]


def task(
    part: str, seed: int, choice: str, splits: str, noise: int, intervals: int
) -> pd.DataFrame:
    case = simulate(
        _ladder(),
        seed=seed,
        intervals=intervals,
        drift=_trips(_LAST_SPLITS) if splits == "trend" else 0.0,
        split_noise=noise / 100,
        choice=_CHOICES[choice],
    )
    assert case.true_od is not None
    truth = _by_interval(case.true_od)
    if part in _SOLVES:
        return pd.DataFrame([_solved(case, truth, part)])
    recursion = Recursion(case)
    rows = [*_tables(recursion, truth, _FORGETTING if splits == "trend" else (1.0,))]
    if (splits, noise) == ("steady", 10):
        rows += _variants(recursion, truth)
        rows += _starts(recursion) if choice == "UE" else []
    return pd.DataFrame(rows)


@cache
def _ladder() -> Case:
    return replace(example("ladder"), trips=_trips(SPLITS))


def _trips(splits: Floats) -> pd.DataFrame:
    pairs = pd.DataFrame(product((1, 2, 3), (4, 5, 6)), columns=["origin", "destination"])
    return pairs.assign(trips=_PEAK_AN_HOUR * splits.ravel())


def _by_interval(od: pd.DataFrame) -> Floats:
    return od.pivot_table("flow", "interval", ["origin", "destination"]).to_numpy(dtype=float)


def _counted(recursion: Recursion, detectors: int) -> Flags:
    table = recursion.seen.detectors.table(recursion.seen.network)
    is_exit, is_left_out = (
        table["kind"] == "exit",
        table["detector"].astype(int).isin(_UNCOUNTED[detectors]),
    )
    return np.where(is_exit, detectors == 1, ~is_left_out)


def _score(estimator: str, flows: Floats, truth: Floats) -> dict[str, Any]:
    ours, true = flows[_SCORED].ravel(), truth[_SCORED].ravel()
    return {
        "estimator": estimator,
        "correlation": np.corrcoef(ours, true)[0, 1],
        "rmse": root_mean_square(ours - true),
    }


def _scored(estimator: str, estimate: Estimate, truth: Floats) -> dict[str, Any]:
    unsettled = estimate.unsettled / len(estimate.rounds)
    return _score(estimator, estimate.flows, truth) | {"unsettled": unsettled}


def _tables(
    recursion: Recursion, truth: Floats, factors: tuple[float, ...]
) -> Iterator[dict[str, Any]]:
    yield _score("equal", recursion.seen.pair_inflow(slice(None)) * recursion.seen.prior, truth)
    for detectors, factor in product(_UNCOUNTED, factors):
        estimate = recursion.estimate(_counted(recursion, detectors), factor, _FIRST_COUNTS)
        yield _scored("paper", estimate, truth) | {"detectors": detectors, "forgetting": factor}
    told = _true_splits(recursion, truth)[: _FIRST_COUNTS[-1] + 1]
    for detectors, factor in product(_UNCOUNTED, [0.9 if 0.9 in factors else 1.0]):
        estimate = recursion.estimate(
            _counted(recursion, detectors), factor, _FIRST_COUNTS, told=told
        )
        yield _scored("true start", estimate, truth) | {
            "detectors": detectors,
            "forgetting": factor,
        }


def _true_splits(recursion: Recursion, truth: Floats) -> Floats:
    return truth / recursion.seen.pair_inflow(slice(None))


def _variants(recursion: Recursion, truth: Floats) -> Iterator[dict[str, Any]]:
    """Case 2, with one thing changed at a time."""
    counted = _counted(recursion, 2)
    yield _scored("early", recursion.estimate(counted, 1, (0,)), truth)
    informed = recursion.estimate(counted, 1, _FIRST_COUNTS, told=_true_splits(recursion, truth))
    yield _scored("true shares", informed, truth)


def _starts(recursion: Recursion) -> Iterator[dict[str, Any]]:
    counted, until = _counted(recursion, 2), _FIRST_COUNTS[-1] + 1
    for name, splits in _STARTS.items():
        estimate = recursion.estimate(counted, 1, _FIRST_COUNTS, start=splits.ravel(), until=until)
        for number, flows in enumerate(estimate.rounds[0]):
            yield {"estimator": "start", "start": name, "round": number, "flow": flows[0]}


def _solved(case: Case, truth: Floats, part: str) -> dict[str, Any]:
    """Case 2 by `dynamic-od` itself, from the empty network onwards."""
    result = DynamicOD(replace(case, exits=None)).solve(**_SOLVES[part])
    return _score(part, _by_interval(result.od_flows), truth) | {"certified": result.certified}
