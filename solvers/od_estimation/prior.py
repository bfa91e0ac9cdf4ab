"""The prior, and the ways in which it may be wrong."""

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats
from wardrop.data.od_estimation.evidence import Evidence
from wardrop.data.od_estimation.program import Grouping
from wardrop.solvers.shortest_paths import shortest_trees

# Default variances of the log of the truth over the prior: lasting, drifting and passing.
_VARIANCES = {
    "level": (4.0, 0.1, 0.01),
    "origin": (0.08, 0.02, 0.005),
    "destination": (0.08, 0.02, 0.005),
    "distance": (0.01, 0.002, 0.0),
    "pair": (0.12, 0.02, 0.01),
}
_WITHOUT_PRIOR, _DISTANCE_BANDS, _PAIRS_TO_A_BAND = 6.0, 8, 10
_DRIFT_MINUTES, _DRIFT_INTERVALS = 60.0, 3.0
_LEAST_SHARE, _SMOOTHING = 0.01, 0.3


def positive_prior(evidence: Evidence) -> Floats:
    """No flow is ruled out. A prior by interval is a sample, so its small flows are smoothed."""
    if (prior := evidence.prior) is None:
        return np.ones(evidence.shape).ravel()
    if evidence.prior_is_by_interval:
        pairs, total = evidence.pairs, prior.sum(axis=0)
        by_origin, by_destination = (
            pd.DataFrame(prior.T).groupby(end).transform("sum").to_numpy().T
            for end in (pairs.origin, pairs.destination)
        )
        overall = np.maximum(prior.sum(axis=1, keepdims=True), _LEAST_SHARE * prior.mean())
        profile = (
            (by_origin + prior.mean()) * (by_destination + prior.mean()) / (overall + prior.mean())
        )
        profile = np.minimum(profile, overall)
        smooth, weight = total * profile / profile.sum(axis=0), _SMOOTHING * prior.mean()
        prior = smooth * (prior + weight) / (smooth + weight)
    return np.where(prior > 0, prior, _LEAST_SHARE * prior.mean()).ravel()


def groupings_of(evidence: Evidence) -> list[Grouping]:
    """The level comes first, and the pairs last."""
    network, pairs = evidence.network, evidence.pairs
    minutes = shortest_trees(network, evidence.costs.when_empty, pairs).pair_cost
    n_bands = int(np.clip(len(pairs) // _PAIRS_TO_A_BAND, 1, _DISTANCE_BANDS))
    edges = np.quantile(minutes, np.arange(1, n_bands) / n_bands)
    labels = {
        "level": [""] * len(pairs),
        "origin": network.node_ids[pairs.origin].tolist(),
        "destination": network.node_ids[pairs.destination].tolist(),
        "distance": [f"band {n + 1}" for n in np.searchsorted(edges * (1 + 1e-9), minutes)],
    }
    groups = {name: pd.factorize(pd.Series(own)) for name, own in labels.items()}
    members = {name: (group, list(names)) for name, (group, names) in groups.items()}
    members["pair"] = (np.arange(len(pairs)), pairs.names(network))
    groupings = []
    for name, (group, names) in members.items():
        variances = np.array(_VARIANCES[name])
        if evidence.shape[0] == 1:
            variances[1:] = 0.0
        if evidence.prior is None and name != "level":
            variances[0] *= _WITHOUT_PRIOR
        if name in ("level", "pair") or len(names) > 1:
            groupings.append(Grouping(name, group, names, variances))
    return groupings


def drift_age(evidence: Evidence) -> Floats:
    minutes = (evidence.timeline and evidence.timeline.minutes) or _DRIFT_MINUTES
    return (evidence.moments - evidence.moments[0]) * minutes / drift_minutes(minutes)


def drift_minutes(interval_minutes: float) -> float:
    """The time in which the correlation of a drifting error falls to 1 / e."""
    return max(_DRIFT_MINUTES, _DRIFT_INTERVALS * interval_minutes)
