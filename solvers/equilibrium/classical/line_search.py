"""How far to move link flows along a direction, judged by the Beckmann objective."""

from dataclasses import dataclass

import numpy as np

from wardrop.data.arrays import Floats
from wardrop.data.costs import LinkCosts

_MOST_TRIALS = 200
_ROUNDING = 1e-15


@dataclass(frozen=True, eq=False)
class Line:
    """The link flows `flow + step * direction`, for steps from 0 to 1."""

    costs: LinkCosts
    flow: Floats
    direction: Floats

    def at(self, step: float) -> Floats:
        return np.maximum(self.flow + step * self.direction, 0.0)

    def derivative(self, step: float) -> float:
        """Of the objective. It keeps its digits long after differences of objectives lose them."""
        with np.errstate(over="ignore"):
            return float((self.costs.cost(self.at(step)) * self.direction).sum())

    def allows_whole_step(self) -> bool:
        """Whether the objective is sure to be no higher at the far end, up to rounding."""
        # The derivative only grows, so its values at the ends of both halves bound the change.
        rise = self.derivative(0.5) + self.derivative(1.0)
        return rise <= 0 or rise <= _ROUNDING * self._gross(0.0)

    def best_step(self, tolerance: float = 1e-10) -> float:
        """Where the derivative is at most `tolerance` times both its first and its gross value."""
        low, high = 0.0, 1.0
        at_low, at_high = self.derivative(low), self.derivative(high)
        if at_low >= 0 or at_high <= 0:
            return low if at_low >= 0 else high
        enough, streak = -tolerance * at_low, 0
        for _ in range(_MOST_TRIALS):
            # False position, or bisection once the same end has moved twice running.
            step = low + (high - low) * at_low / (at_low - at_high)
            if abs(streak) >= 2 or not low < step < high:
                step, streak = (low + high) / 2, 0
            derivative = self.derivative(step)
            left = abs(derivative)
            is_level = left <= enough and left <= tolerance * self._gross(step)
            if is_level or high - low <= tolerance * high:
                return step
            if derivative < 0:
                low, at_low, streak = step, derivative, min(streak, 0) - 1
            else:
                high, at_high, streak = step, derivative, max(streak, 0) + 1
        return low

    def _gross(self, step: float) -> float:
        """The derivative if none of its terms cancelled."""
        return float((self.costs.cost(self.at(step)) * np.abs(self.direction)).sum())
