"""What the counts cannot tell, and which of them cannot all be true."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wardrop.data.arrays import Flags
from wardrop.data.demand import pairs_in_words
from wardrop.data.errors import listing
from wardrop.data.estimation.observations import Site
from wardrop.problems.dynamic_od.horizon import tables
from wardrop.problems.dynamic_od.horizon.tables import stacked
from wardrop.problems.dynamic_od.scoring import detector_fit
from wardrop.solvers.dynamic_od.horizon.memory import Report, exits_of, place_names
from wardrop.solvers.dynamic_od.horizon.noise import ERRATIC, MISTIMED
from wardrop.solvers.dynamic_od.horizon.route_prior import RouteSet

_MOST_VARIANCE_LEFT = 0.4
_BUSY = 20.0
"""Vehicles an interval."""
_LEAST_BIAS, _LEAST_WINDOWS, _WINDOWS_OF_A_SPELL = 0.1, 3, 5


def diagnosed_tables(
    site: Site, reports: Sequence[Report], notes: list[str]
) -> dict[str, pd.DataFrame]:
    count_fit, pairs = tables.count_fit(site, reports), _separation(site, reports)
    detectors = detector_fit(count_fit, site.minutes).merge(_contradictions(site, reports))
    notes += _warnings(pairs, detectors) + _silences(site, reports, detectors)
    if np.median([report.record["travel_time"] for report in reports]) > MISTIMED:
        notes.append(
            "Vehicles do not reach the detectors when the travel times say they should, as where "
            "queues go unmeasured. That makes the estimate much poorer: add speeds.csv or "
            "travel_times.csv, or check them."
        )
    if np.median([report.record["drift"] for report in reports]) > ERRATIC:
        notes.append(
            "The counts fit only if the splits are new in every interval, so the estimate learns "
            "little and stays near the prior. If trips.csv gives the prior, it may be far from "
            "the truth: compare with a run in which its trips are all equal."
        )
    return {
        "od_flows": tables.od_flows(site, reports),
        "count_fit": count_fit,
        "detector_fit": detectors,
        "pair_separation": pairs,
        "history": tables.history(reports),
    }


def _separation(site: Site, reports: Sequence[Report]) -> pd.DataFrame:
    """By pair: how much of the prior's variance is left, in the later half of the intervals."""
    variance_left = stacked(reports[len(reports) // 2 :], "variance_left").mean(axis=0).clip(0, 1)
    is_used = np.isfinite(stacked(reports, "fitted")).any(axis=0)
    return site.pairs.table(site.network).assign(
        variance_left=variance_left,
        separated=(variance_left <= _MOST_VARIANCE_LEFT) & ~_look_alike(site, is_used),
    )


def _look_alike(site: Site, is_used: Flags) -> Flags:
    """The pairs that pass just the same detectors as another pair of their origin."""
    routes, pairs, n_links = RouteSet(site).alternatives, site.pairs, site.network.n_links
    passes = np.zeros((len(pairs), len(is_used)), dtype=bool)
    passes[routes.pair[routes.route_of_entry], routes.links] = True
    passes[:, n_links:] = np.equal.outer(pairs.destination, exits_of(site))
    marks = np.c_[pairs.origin, passes[:, is_used]]
    _, kind, members = np.unique(marks, axis=0, return_inverse=True, return_counts=True)
    return members[kind.ravel()] > 1


def _contradictions(site: Site, reports: Sequence[Report]) -> pd.DataFrame:
    """By place: its counts against what all the other detectors make of them."""
    excess, bias = (stacked(reports, name) for name in ("excess", "bias"))
    implied = np.nansum((stacked(reports, "counts") - excess).clip(0), axis=0)
    total = np.nansum(excess, axis=0) / np.maximum(implied, 1.0)
    # A queue that forms and clears makes a sound detector seem to count too few, and then too many.
    verdicts = (bias > _LEAST_BIAS).sum(axis=0) - (bias < -_LEAST_BIAS).sum(axis=0)
    needed = np.where(np.abs(total) > _LEAST_BIAS, _LEAST_WINDOWS, _WINDOWS_OF_A_SPELL)
    return pd.DataFrame(place_names(site), columns=["kind", "detector"]).assign(
        excess=total, contradicts=np.abs(verdicts) >= needed
    )


def _warnings(pairs: pd.DataFrame, detectors: pd.DataFrame) -> list[str]:
    notes = []
    if len(vague := pairs[~pairs["separated"]]):
        notes.append(
            f"The detectors do not separate {len(vague)} of the {len(pairs)} OD pairs: "
            f"{pairs_in_words(vague)}. Their flows rest largely "
            "on the prior splits, and pair_separation lists them. More detectors, or a trips.csv "
            "from a survey, would help."
        )
    if len(odd := detectors[detectors["contradicts"]]):
        names = (f"{row.kind} {row.detector} ({row.excess:+.0%})" for row in odd.itertuples())
        notes.append(
            f"These detectors contradict the rest, at least for a time: {listing(names)}. In "
            "brackets is how far their total is from what the others imply. They were given less "
            "weight. Check them, and the inflows and travel times upstream of them."
        )
    return notes


def _silences(site: Site, reports: Sequence[Report], detectors: pd.DataFrame) -> list[str]:
    """Zeros that other flows can explain are believed, although a dead detector gives them too."""
    counts, missed = stacked(reports, "counts"), stacked(reports, "excess") < -_BUSY
    is_silent = ~(counts > 0).any(axis=0) & missed.any(axis=0)
    named = set(detectors[detectors["contradicts"]].set_index(["kind", "detector"]).index)
    places = zip(place_names(site), is_silent, strict=True)
    if silent := [" ".join(place) for place, odd in places if odd and place not in named]:
        return [
            f"Nothing was counted at {listing(silent)}, although traffic was expected "
            "there. Unless the road was empty, the detector is dead: leave those counts blank."
        ]
    return []
