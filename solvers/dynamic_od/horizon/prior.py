"""What is expected of a window's flows before its counts: their mean, and how they may vary.

Every variation moves vehicles between the pairs of an origin, or between the routes of a pair, and
has the multinomial form diag(p) - p p'. So none changes an inflow.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Floats, Ints
from wardrop.data.estimation.observations import Site
from wardrop.data.routes import Routes
from wardrop.solvers.dynamic_od.horizon.memory import Memory
from wardrop.solvers.dynamic_od.horizon.noise import Noise

_PRIOR_VEHICLES = 3.0
"""For each destination: the prior splits are trusted as a sample of this size would be."""
_SHRINKAGE = 0.5
"""Variances follow the latest splits, drawn this far to the prior so that none is stuck at 0."""
_EVENNESS = 0.8
"""A split may move as if it had this much of what the prior gives it less than an equal share, so
that counts can overturn a small one."""
_HABITUAL, _HABIT_MINUTES = 0.7, 720
_CREDIBLE = 2.5
"""How many standard deviations an origin's usual splits may lie from its latest."""
_DAY, _DRIFT_IN_A_DAY = 1440.0, 15.0
"""In minutes."""
_LARGE_FLOW = 20.0
"""Above this many vehicles, route choice varies more by whim than by chance."""
_MOST_FOR_DENSE = 40


class Groups:
    """Sums along the last axis, within each origin or within each pair."""

    def __init__(self, group: Ints, size: int) -> None:
        self.group = group
        self._members: Any
        if len(group) <= _MOST_FOR_DENSE:
            self._members = np.equal.outer(np.arange(size), group).astype(float)
        else:
            entries = (np.ones(len(group)), group, np.arange(len(group) + 1))
            self._members = sparse.csc_array(entries, shape=(size, len(group)))

    def total(self, values: Floats) -> Floats:
        sums = self._members @ values.reshape(-1, len(self.group)).T
        return sums.T.reshape(*values.shape[:-1], self._members.shape[0])

    def normalised(self, values: Floats) -> Floats:
        return values / self.total(values)[..., self.group]

    def centred(self, values: Floats, shares: Floats) -> Floats:
        return values - self.total(values * shares)[..., self.group]


def is_junction(site: Site, routes: Routes) -> bool:
    """Whether most vehicles leave in the interval in which they enter."""
    return bool(routes.cost(site.costs.base_time).max() < 0.2 * site.minutes)


def prior_splits(site: Site) -> Floats:
    """A pair with no trips in the prior must still be able to have some."""
    return 0.98 * site.prior + 0.02 / _choices(site)


def prior_spread(site: Site) -> Floats:
    return 1 / (_PRIOR_VEHICLES * _choices(site) + 1)


def split_covariance(site: Site, splits: Floats) -> Floats:
    """Of splits about which the counts have said nothing."""
    origin, splits = site.pairs.origin_number, evened(site, splits)
    shared = np.equal.outer(origin, origin) * np.outer(splits, splits)
    return prior_spread(site)[:, np.newaxis] * (np.diag(splits) - shared)


def usual_after(site: Site, usual: Floats, splits: Floats) -> Floats:
    """The usual splits follow the latest slowly, and at once where those have become incredible."""
    aim = _HABITUAL * splits + (1 - _HABITUAL) * prior_splits(site)
    usual = aim + math.exp(-site.minutes / _HABIT_MINUTES) * (usual - aim)
    variance = prior_spread(site) * evened(site, usual) * np.maximum(_choices(site) - 1, 1)
    distance = np.sqrt(site.by_origin((splits - usual) ** 2 / variance))[site.pairs.origin_number]
    return splits + (usual - splits) / np.maximum(distance / _CREDIBLE, 1.0)


def evened(site: Site, splits: Floats) -> Floats:
    raised = splits + _EVENNESS * np.maximum(1 / _choices(site) - site.prior, 0.0)
    return raised / site.by_origin(raised)[site.pairs.origin_number]


def _minutes_of_drift(minutes: Floats) -> Floats:
    """Splits are much alike at the same time on another day."""
    days = np.round(minutes / _DAY)
    return np.abs(minutes - _DAY * days) + _DRIFT_IN_A_DAY * days


def _choices(site: Site) -> Floats:
    return site.by_origin(np.ones(len(site.pairs)))[site.pairs.origin_number]


class Prior:
    """Arrays go by cohort, and then by pair or route. Splits drift from cohort `first` on."""

    def __init__(self, site: Site, memory: Memory, first: int) -> None:
        self.site, self.memory, self.first = site, memory, first
        cohorts, pair = memory.cohorts, memory.routes.pair
        at_junction = is_junction(site, memory.routes)
        self.noise = noise = Noise.learnt(memory.scatter, memory.freedom, at_junction=at_junction)
        self.origins = Groups(site.pairs.origin_number, len(site.pairs.origins))
        self.pairs = Groups(pair, len(site.pairs))

        self.usual = memory.usual
        self.typical_split = (1 - _SHRINKAGE) * memory.splits + _SHRINKAGE * self.usual
        minutes = np.where(np.arange(len(cohorts)) > first, cohorts.elapsed * site.minutes, 0.0)
        minutes = _minutes_of_drift(minutes)
        self.persistence = np.exp(-noise["drift"] * minutes / 2)
        self.kept = np.cumprod(self.persistence)
        """How much of the first splits' distance from the prior is left."""
        self.mobility = evened(site, self.typical_split)
        self.drift_shape = prior_spread(site) * self.mobility
        self.drift_size = -np.expm1(-noise["drift"] * minutes)

        self.inflow = cohorts.inflow[:, self.origins.group]
        self.typical_flow = self.inflow * self.typical_split
        self.chance = noise["chance"] * self.typical_flow
        self.surge = noise["surge"] * self.inflow * self.typical_flow

        self.share = cohorts.share + noise["conformity"] * cohorts.shift
        self.route_mobility = self.pairs.normalised(np.sqrt(cohorts.share + cohorts.shift / 2))
        self.has_choice = self.pairs.total(np.ones(len(pair)))[pair] > 1
        flow = self.typical_flow[:, pair]
        self.typical_route_flow, self.pull = flow * self.share, flow * self.route_mobility
        self.route_variance = noise["route_scatter"] * self.pull * (1 + flow / _LARGE_FLOW)
        self.habit_variance = (
            self.has_choice * noise["route_habit"] / self.route_mobility.max(axis=0)
        )

    @cached_property
    def mean_split(self) -> Floats:
        return self.usual + np.outer(self.kept, self.memory.arrival - self.usual)

    @cached_property
    def mean(self) -> Floats:
        return self.on_routes(self.inflow * self.mean_split)

    @cached_property
    def carried(self) -> Floats:
        """By cohort and by earlier cohort: how much of a drift at that time is left."""
        fading = np.cumsum(np.log(np.maximum(self.persistence, 1e-30)))
        return np.tril(np.exp(np.minimum(np.subtract.outer(fading, fading), 0.0)))

    def on_routes(self, by_pair: Floats) -> Floats:
        return by_pair[..., self.pairs.group] * self.share

    def of_splits(self, by_split: Floats) -> Floats:
        """The covariance of the splits with the sum of `by_split` times the splits."""
        first = np.einsum("n,...nw->...w", self.kept, by_split) @ self.memory.arrival_covariance
        walk = (self.carried * self.drift_size) @ self.carried.T
        drift = walk @ (self.drift_shape * self.origins.centred(by_split, self.mobility))
        return self.kept[:, np.newaxis] * first[..., np.newaxis, :] + drift

    def of_od_flows(self, by_pair: Floats) -> Floats:
        """The covariance of the OD flows with the sum of `by_pair` times the OD flows."""
        split, origins = self.typical_split, self.origins
        extra = origins.total(by_pair * split) * self.memory.cohorts.inflow_variance
        return (
            self.inflow * self.of_splits(self.inflow * by_pair)
            + (self.chance + self.surge) * origins.centred(by_pair, split)
            + split * extra[..., origins.group]
        )

    def of_route_flows(self, by_route: Floats) -> Floats:
        """The covariance of the route flows with the sum of `by_route` times the route flows."""
        swaps = self.pairs.centred(by_route, self.route_mobility)
        habit = self.habit_variance * (self.pull * swaps).sum(axis=0)
        return (
            self.on_routes(self.of_od_flows(self.pairs.total(by_route * self.share)))
            + self.route_variance * swaps
            + self.pull * self.pairs.centred(habit, self.route_mobility)
        )

    def variances(self) -> tuple[Floats, Floats]:
        """Of the splits, and of the OD flows."""
        split = self.typical_split
        splits = np.outer(self.kept**2, self.memory.arrival_covariance.diagonal())
        splits += np.outer(
            self.carried**2 @ self.drift_size, self.drift_shape * (1 - self.mobility)
        )
        extra = self.memory.cohorts.inflow_variance[:, self.origins.group] * split**2
        return splits, self.inflow**2 * splits + (self.chance + self.surge) * (1 - split) + extra
