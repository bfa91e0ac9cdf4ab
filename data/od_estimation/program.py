"""The least-squares program at fixed route shares and noise levels, as arrays.

    q = mean + size * (sum over groupings of the relative errors) + scatter * e,    q >= 0
    counts = shares q + systematic b + count_deviation * r

Every e, b and r is an error of variance 1. A grouping's errors are lasting, drifting and passing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Floats, Ints

DURATIONS = ("lasting", "drifting", "passing")


@dataclass(frozen=True, eq=False)
class Grouping:
    """The pairs of a group share a relative error of the prior."""

    name: str
    group: Ints
    """By pair."""
    labels: list[str]
    variances: Floats
    """By duration."""

    @property
    def members(self) -> sparse.csr_array:
        """Pairs by groups."""
        entries = (np.ones(len(self.group)), (np.arange(len(self.group)), self.group))
        return sparse.csr_array(entries, shape=(len(self.group), len(self.labels)))


@dataclass(frozen=True, eq=False)
class Program:
    mean: Floats
    size: Floats
    scatter: Floats
    groupings: list[Grouping]
    age: Floats
    """By interval: its time, in units in which a drifting error's correlation falls to 1 / e."""
    shares: sparse.csr_array
    """By count and flow."""
    counts: Floats
    """Less the vehicles that are expected to have set out before the period."""
    count_deviation: Floats
    systematic: sparse.csr_array
    """By count, and by error that several counts share."""
    systematic_names: list[str]

    @property
    def correlations(self) -> Floats:
        """By duration and two intervals."""
        apart = np.abs(self.age[:, np.newaxis] - self.age)
        return np.array([np.ones_like(apart), np.exp(-apart), np.eye(len(apart))])
