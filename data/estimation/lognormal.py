"""BPR delay when flow and capacity are lognormal, and the cost of a driver who dislikes variance.

With sigma^2 = ln(1 + cv^2) for demand, s^2 likewise for capacity, and the power n,

    E D   = t0 b (v/c)^n exp(n (n-1) sigma^2 / 2 + n (n+1) s^2 / 2)
    Var D = (E D)^2 (exp(n^2 (sigma^2 + s^2)) - 1)
    cost  = t0 + E D + risk_aversion Var D

where v and c are means. This is (14)-(20) of Kawamura, Tani and Uchida.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from wardrop.data.arrays import Flags, Floats
from wardrop.data.costs import BprCosts, LinkCosts


def log_variance(cv: float) -> float:
    """The variance of the logarithm of a lognormal with this coefficient of variation."""
    return math.log1p(cv**2)


def delay_factors(
    power: Any, demand_variance: Any, capacity_variance: float, exp: Callable[[Any], Any] = np.exp
) -> tuple[Any, Any]:
    """E D over the delay at the means, and Var D over (E D)^2. Symbols need their own `exp`."""
    mean = exp(power * ((power - 1) * demand_variance + (power + 1) * capacity_variance) / 2)
    return mean, exp(power**2 * (demand_variance + capacity_variance)) - 1


@dataclass(frozen=True, eq=False)
class MeanVarianceCosts:
    """Link costs that are the sum of two BPR functions: the mean time, and the price of risk."""

    plain: BprCosts
    demand_variance: float
    capacity_variance: float
    risk_aversion: float

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        return delay_factors(self.plain.power, self.demand_variance, self.capacity_variance)

    @cached_property
    def links(self) -> LinkCosts:
        """In the form that an assignment takes."""
        plain, (factor, spread) = self.plain, self._factors
        mean, nothing = replace(plain, delay=plain.delay * factor), 0 * plain.delay
        if not self.risk_aversion:
            return _Sum((mean,))
        risk = self.risk_aversion * spread * mean.delay**2
        return _Sum((mean, BprCosts(nothing, risk, plain.capacity, 2 * plain.power, nothing)))

    def mean_delay(self, flow: Floats) -> Floats:
        load = np.maximum(flow, 0.0) / self.plain.capacity
        return self._factors[0] * self.plain.delay * load**self.plain.power

    def by_demand_variance(self, flow: Floats) -> Floats:
        """The derivative of each link's cost."""
        delay, power, spread = self.mean_delay(flow), self.plain.power, self._factors[1]
        growth = power * (power - 1)
        risk = delay**2 * (growth * spread + power**2 * (spread + 1))
        return delay * growth / 2 + self.risk_aversion * risk


@dataclass(frozen=True, eq=False)
class _Sum:
    parts: tuple[BprCosts, ...]

    @property
    def rising(self) -> Flags:
        return self.parts[0].rising

    @property
    def when_empty(self) -> Floats:
        return self.parts[0].when_empty

    def cost(self, flow: Floats) -> Floats:
        return np.sum([part.cost(flow) for part in self.parts], axis=0)

    def slope(self, flow: Floats) -> Floats:
        return np.sum([part.slope(flow) for part in self.parts], axis=0)

    def beckmann(self, flow: Floats) -> float:
        return sum(part.beckmann(flow) for part in self.parts)

    def expression(self, link: int, flow: Any) -> Any:
        return sum(part.expression(link, flow) for part in self.parts)

    def integral(self, link: int, flow: Any) -> Any:
        return sum(part.integral(link, flow) for part in self.parts)

    def around(self, flow: Floats) -> Self:
        return self

    def marginal(self) -> Self:
        return replace(self, parts=tuple(part.marginal() for part in self.parts))
