"""How large each source of noise is, as learnt from the counts.

A source's level is its faded sum of squares over its degrees of freedom: the fixed point of the
likelihood that MacKay gives in "Bayesian interpolation". A starting value counts as a little data.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wardrop.data.arrays import Floats

_SOURCES = {
    # name: starting level, its degrees of freedom, least level, greatest level
    "drift": (0.0015, 0.1, 5e-4, 0.1),
    "chance": (1.0, 3.0, 0.01, 10.0),
    "surge": (5e-4, 0.5, 1e-6, 0.3),
    "route_scatter": (1.0, 1.0, 0.01, 50.0),
    "route_habit": (0.5, 3.0, 0.4, 5.0),
    "conformity": (0.5, 10.0, 0.0, 0.95),
    "nonconformity": (0.3, 3.0, 0.2, 1.0),
    "timing": (1.0, 3.0, 0.01, 100.0),
    "travel_time": (0.05, 0.5, 1e-4, 100.0),
    "miscount": (0.03, 1.0, 1e-3, 30.0),
}
SOURCES = tuple(_SOURCES)
_BIAS = (1e-4, 0.3, 1e-5, 1.0)
"""Of each detector's lasting relative error."""
_LEAST_DRIFT_AT_A_JUNCTION = 0.003
"""Per minute. Its counts miss most of the drift, and a long memory would mistake turns that move
with the daily tide for evidence about steady ones."""
FADING = 0.98
MISTIMED = 1.0
"""The level of `travel_time` that only wrong travel times explain."""
ERRATIC = 0.05
"""The level of `drift` at which splits are forgotten within the hour."""


@dataclass(frozen=True, eq=False)
class Noise:
    levels: Floats
    """Those of `SOURCES`, and then each place's bias."""

    @classmethod
    def learnt(cls, scatter: Floats, freedom: Floats, *, at_junction: bool) -> Self:
        rows = [*_SOURCES.values(), *[_BIAS] * (len(scatter) - len(SOURCES))]
        start, weight, least, most = np.array(rows).T
        if at_junction:
            least[SOURCES.index("drift")] = _LEAST_DRIFT_AT_A_JUNCTION
        return cls(np.clip((scatter + weight * start) / (freedom + weight), least, most))

    def __getitem__(self, source: str) -> float:
        return float(self.levels[SOURCES.index(source)])

    @property
    def bias(self) -> Floats:
        return self.levels[len(SOURCES) :]
