"""All that the estimator carries from one interval to the next. Its size does not grow."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any, Self, TypeAlias

import numpy as np

from wardrop.data.arrays import Flags, Floats, Ints
from wardrop.data.estimation.observations import Observations, Site
from wardrop.data.routes import Routes

Label: TypeAlias = int | str | datetime


@dataclass(frozen=True, eq=False)
class Reading:
    """What was counted and timed in one interval. NaN is unknown."""

    label: Label
    moment: float
    """When it starts, in intervals."""
    inflow: Floats
    counts: Floats
    """By place: every link, and then every destination."""
    link_minutes: Floats


def exits_of(site: Site) -> Ints:
    return np.unique(site.pairs.destination)


def place_names(site: Site) -> list[tuple[str, str]]:
    network = site.network
    exits = network.node_ids[exits_of(site)]
    return [*(("link", link) for link in network.link_ids), *(("exit", node) for node in exits)]


@dataclass(frozen=True, eq=False)
class Cohorts:
    """By interval: those of the window, after any earlier ones that its counts still see."""

    elapsed: Floats
    """Intervals since the one before began: more than 1 after a gap."""
    inflow: Floats
    inflow_variance: Floats
    """0 where the inflow was counted. Elsewhere `inflow` is a guess."""
    share: Floats
    """By route, under logit choice."""
    shift: Floats
    """What equilibrium would add to that share."""
    pace: Floats
    """Link times, in intervals."""
    counts: Floats
    outlier_variance: Floats
    """Variance added to a count that contradicted all others."""

    def __len__(self) -> int:
        return len(self.elapsed)

    def _arrays(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)]

    def since(self, first: int) -> Self:
        return type(self)(*(array[first:] for array in self._arrays()))

    def on(self, routes: Flags) -> Self:
        share, shift = (part.compress(routes, axis=1) for part in (self.share, self.shift))
        return replace(self, share=share, shift=shift)

    def followed_by(self, other: Self) -> Self:
        """The other may know more routes, which then have no share here."""
        padding = np.zeros((len(self), other.share.shape[1] - self.share.shape[1]))
        share, shift = (np.hstack([part, padding]) for part in (self.share, self.shift))
        mine = replace(self, share=share, shift=shift)._arrays()
        return type(self)(*map(np.concatenate, zip(mine, other._arrays(), strict=True)))


@dataclass(frozen=True, eq=False)
class Report:
    """The estimate of one interval, as it stands."""

    label: Label
    moment: float
    inflow: Floats
    counts: Floats
    first_flow: Floats
    """As the interval ended."""
    flow: Floats
    spread: Floats
    """The standard deviation of each flow."""
    variance_left: Floats
    """By pair: the variance of its split, as a share of what it would be with no counts."""
    fitted: Floats
    """By place; NaN where the count was not used."""
    is_reached: Flags
    """By place: whether any route brought vehicles there."""
    excess: Floats
    """By place: the count less what all other detectors, and the prior, make of it."""
    bias: Floats
    """By place: the share by which it overcounts around this time, where that is significant."""
    record: dict[str, Any]
    """The time, the residuals and two noise levels of the program that ended with this interval."""
    link_minutes: Floats | None = None
    """As measured. A checkpoint of release 0.1.0 does not have them."""


@dataclass(frozen=True, eq=False)
class Memory:
    routes: Routes
    equilibrium: Routes
    """The last route shares of the lower level, to start the next from."""
    cohorts: Cohorts
    reports: tuple[Report, ...]
    """Of the window, whose intervals are the last of the cohorts."""
    splits: Floats
    """The latest."""
    usual: Floats
    """The splits that drift returns to: the prior, moved part of the way to recent ones."""
    arrival: Floats
    arrival_covariance: Floats
    """Of the window's first splits, under the counts that have left it."""
    scatter: Floats
    freedom: Floats
    """By source of noise: a faded sum of squares, and its degrees of freedom."""


def readings_of(observations: Observations) -> Iterator[Reading]:
    detectors, exits = observations.detectors, exits_of(observations)
    n_links, timeline = observations.network.n_links, observations.timeline
    # An exit that is no destination has no place: no route could explain its counts.
    is_place = np.r_[np.ones(len(detectors.links), dtype=bool), np.isin(detectors.exits, exits)]
    places = np.r_[detectors.links, n_links + np.searchsorted(exits, detectors.exits)][is_place]
    for n, (label, moment) in enumerate(zip(timeline.labels, timeline.moments, strict=True)):
        counts = np.full(n_links + len(exits), np.nan)
        counts[places] = observations.counts[n, is_place]
        inflow = np.where(observations.inflow_known[n], observations.inflow[n], np.nan)
        yield Reading(label, float(moment), inflow, counts, observations.link_minutes[n])
