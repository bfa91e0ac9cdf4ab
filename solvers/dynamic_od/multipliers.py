"""Ascent on the dual of: minimise b' A b - 2 c' b with 0 <= b <= 1.

For multipliers lambda and mu of the two bounds, the minimiser is b = A^-1 (c + lambda/2 - mu/2).
Equation numbers are those of Matsumoto, Fujita and Matsui, "Recursive estimation of dynamic
origin-destination matrices from traffic counts based on user equilibrium".
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wardrop.data.arrays import Floats, Ints, largest


@dataclass(frozen=True, eq=False)
class Iterate:
    splits: Floats
    multipliers: Floats
    """Of the lower bounds in the first row, and of the upper in the second."""

    @property
    def direction(self) -> Floats:
        """(47) and (48): the dual's slope, where that keeps the multipliers non-negative."""
        slope = np.array([-self.splits, self.splits - 1])
        return np.where(self.multipliers > 0, slope, slope.clip(0))

    @property
    def residual(self) -> float:
        return largest(self.direction)


def matsumoto(information: Floats, evidence: Floats) -> Iterator[Iterate]:
    """All multipliers move together, by an exact line search."""
    inverse, multipliers = np.linalg.inv(information), np.zeros((2, len(evidence)))
    while True:
        now = Iterate(inverse @ (evidence + (multipliers[0] - multipliers[1]) / 2), multipliers)
        yield now
        direction = now.direction
        net, falling = direction[0] - direction[1], direction < 0
        room = np.divide(multipliers, -direction, np.full(direction.shape, np.inf), where=falling)
        curvature = net @ inverse @ net
        # (51), cut short where the first multiplier reaches 0.
        step = min(2 * (direction**2).sum() / curvature if curvature > 0 else np.inf, room.min())
        if not np.isfinite(step):
            return
        multipliers = np.where(room <= step, 0.0, multipliers + step * direction)


def bell(information: Floats, evidence: Floats) -> Iterator[Iterate]:
    """(52): one multiplier at a time. An iterate is a sweep over them all."""
    inverse, multipliers = np.linalg.inv(information), np.zeros((2, len(evidence)))
    splits = inverse @ evidence
    while True:
        yield Iterate(splits, multipliers.copy())
        for pair, column in enumerate(inverse):
            for bound, sign in enumerate((1, -1)):
                excess = sign * (bound - splits[pair])
                change = max(2 * excess / column[pair], -multipliers[bound, pair])
                multipliers[bound, pair] += change
                splits = splits + sign * change / 2 * column


def normalised(splits: Floats, origin: Ints, fallback: Floats) -> Floats:
    """(46). An origin whose splits are all 0 takes the fallback's."""
    kept = splits.clip(0)
    total = np.bincount(origin, kept)[origin]
    return np.divide(kept, total, fallback.copy(), where=total > 1e-9)
