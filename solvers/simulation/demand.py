"""Simulated departures: Poisson inflows, and splits that scatter about a steady or moving mean."""

from dataclasses import dataclass

import numpy as np

from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.demand import Demand

_STAGGER_MINUTES = 120
_QUIET_PART, _QUIET_LEVEL = 1 / 8, 1 / 4


def peak(elapsed: Floats) -> Floats:
    """A quiet start and one smooth peak of height 1, by the share of the run that has elapsed."""
    phase = np.maximum(elapsed - _QUIET_PART, 0.0) / (1 - _QUIET_PART)
    return _QUIET_LEVEL + (1 - _QUIET_LEVEL) * np.sin(np.pi * phase) ** 2


def staggered(minutes: Floats, n_origins: int, amplitude: float) -> Floats:
    """By moment and origin, a wave about 1 that reaches each origin in turn."""
    phase = minutes[:, np.newaxis] / _STAGGER_MINUTES + np.arange(n_origins) / n_origins
    return 1 + amplitude * np.sin(2 * np.pi * phase)


def shares_within(group: Ints, weights: Floats) -> Floats:
    """Each weight as a share of its group's. A group with no weight shares alike."""
    weights = np.where(np.bincount(group, weights)[group] > 0, weights, 1.0)
    return weights / np.bincount(group, weights)[group]


def allot(
    totals: Ints, group: Ints, shares: Floats, random: np.random.Generator, *, independent: bool
) -> Ints:
    """The option that each vehicle takes, among those of its group. The vehicles go by group.

    Unless they draw independently, each option gets its share rounded up or down, without bias.
    """
    owner = np.repeat(np.arange(len(totals)), totals)
    if independent:
        draw = random.random(len(owner))
    else:
        rank = np.arange(len(owner)) - (np.cumsum(totals) - totals)[owner]
        draw = (rank + random.random(len(totals))[owner]) / totals[owner]
    options = np.flatnonzero(shares > 0)
    options = options[np.argsort(group[options], kind="stable")]
    # Each group's shares sum to 1, so group g owns the stretch from g to g + 1.
    found = np.searchsorted(np.cumsum(shares[options]), owner + draw, side="right")
    ends = np.cumsum(np.bincount(group[options], minlength=len(totals)))
    return options[np.clip(found, np.r_[0, ends][owner], ends[owner] - 1)]


@dataclass(frozen=True, eq=False)
class Departures:
    pairs: Demand
    mean_inflow: Floats
    """By step and origin, in vehicles."""
    first_splits: Floats
    last_splits: Floats
    split_noise: float
    independent: bool

    def trips(self, step: int, random: np.random.Generator) -> Ints:
        """The vehicles of each pair that set out in this step."""
        moved = (1 - np.cos(np.pi * (step + 0.5) / len(self.mean_inflow))) / 2
        mean = self.first_splits + moved * (self.last_splits - self.first_splits)
        scatter = np.maximum(1 + self.split_noise * random.standard_normal(len(mean)), 0.0)
        origin = self.pairs.origin_number
        is_left = sum_by(origin, mean * scatter, len(self.pairs.origins))[origin] > 0
        splits = shares_within(origin, np.where(is_left, mean * scatter, mean))
        inflow = random.poisson(self.mean_inflow[step])
        chosen = allot(inflow, origin, splits, random, independent=self.independent)
        return np.bincount(chosen, minlength=len(mean))
