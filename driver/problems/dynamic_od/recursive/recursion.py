"""A and c: all counts so far, folded into the normal equations of their least squares."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wardrop.data.arrays import Flags, Floats
from wardrop.problems.dynamic_od.options import DynamicOdOptions
from wardrop.problems.dynamic_od.recursive.response import Response

_COUNT_OFFSET = 5.0
_TIE_BREAK = 1e-6


@dataclass(frozen=True, eq=False)
class NormalEquations:
    information: Floats
    evidence: Floats

    @classmethod
    def empty(cls, n_pairs: int) -> Self:
        return cls(np.zeros((n_pairs, n_pairs)), np.zeros(n_pairs))

    def updated(self, response: Response, counts: Floats, options: DynamicOdOptions) -> Self:
        """With no usable count nothing fades, so that an outage does not erase what is known."""
        used = usable(response, counts)
        if not used.any():
            return self
        rows, counted = response.matrix[used], counts[used]
        weight = count_weight(counted, options)
        return type(self)(
            options.fading * self.information + weight * rows.T @ rows,
            options.fading * self.evidence + weight * rows.T @ counted,
        )

    def with_ties_broken(self, last_splits: Floats, options: DynamicOdOptions) -> Self:
        """With no prior A may be singular. A faint pull then keeps unseen splits as they were."""
        if options.prior_weight:
            return self
        pull = _TIE_BREAK * (self.information.max() or 1.0)
        ridge = pull * np.eye(len(last_splits))
        return type(self)(self.information + ridge, self.evidence + pull * last_splits)

    def curvature(self, options: DynamicOdOptions) -> float:
        """The order of magnitude of the objective, for scaling."""
        return float(self.information.max()) + options.prior_weight


def count_weight(counted: Floats, options: DynamicOdOptions) -> float:
    return 1 / (float(counted.mean()) + _COUNT_OFFSET) if options.weighting else 1.0


def usable(response: Response, counts: Floats) -> Flags:
    return np.isfinite(counts) & response.is_known & response.matrix.any(axis=1)
