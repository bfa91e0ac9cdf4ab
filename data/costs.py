"""What it costs to use a link, as a function of its flow in vehicles per hour."""

from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from wardrop.data.arrays import Flags, Floats
from wardrop.data.case import Case, where
from wardrop.data.errors import InputError


class LinkCosts(Protocol):
    """Each link's cost in minutes, which depends on its own flow alone and never falls with it."""

    @property
    def rising(self) -> Flags:
        """The links whose cost grows with flow. Only on these is the equilibrium flow unique."""

    @property
    def when_empty(self) -> Floats: ...

    def cost(self, flow: Floats) -> Floats: ...

    def slope(self, flow: Floats) -> Floats:
        """The derivative of cost. It is infinite on an empty link with a power below 1."""

    def beckmann(self, flow: Floats) -> float:
        """The sum over links of the integral of cost from 0 to the flow."""

    def expression(self, link: int, flow: Any) -> Any:
        """One link's cost, for a flow that may be a symbol."""

    def integral(self, link: int, flow: Any) -> Any:
        """One link's term of `beckmann`, for a flow that may be a symbol."""

    def around(self, flow: Floats) -> "LinkCosts":
        """The same costs. If `integral` is approximate, its slope is now exact at these flows."""

    def marginal(self) -> "LinkCosts":
        """What one more vehicle costs all traffic. Its equilibrium is the system optimum."""


@dataclass(frozen=True, eq=False)
class BprCosts:
    """The BPR function: cost = base_time + delay * (flow / capacity) ** power + charge."""

    base_time: Floats
    delay: Floats
    """The minutes added at capacity. It is 0 on every link whose cost is constant."""
    capacity: Floats
    power: Floats
    charge: Floats
    """Toll and distance, in minutes."""

    @classmethod
    def of(
        cls, case: Case, toll_factor: float | None = None, distance_factor: float | None = None
    ) -> Self:
        """The case's costs, with its own factors unless others are given."""
        free_flow_time, b, power, capacity, toll, length = (
            case.links[name].to_numpy(dtype=float)
            for name in ("free_flow_time", "b", "power", "capacity", "toll", "length")
        )
        charge = toll * (case.toll_factor if toll_factor is None else toll_factor)
        if per_length := case.distance_factor if distance_factor is None else distance_factor:
            if np.isnan(length).any():
                raise InputError(
                    f"{where(case, 'links', case.links.index[np.isnan(length)])}: no length, "
                    "which the distance factor needs. Fill it in, or set the factor to 0."
                )
            charge = charge + per_length * length
        delay = free_flow_time * b
        rising = (delay > 0) & (power > 0)
        return cls(
            base_time=np.where(rising, free_flow_time, free_flow_time + delay),
            delay=np.where(rising, delay, 0.0),
            capacity=np.where(rising, capacity, 1.0),
            power=np.where(rising, power, 1.0),
            charge=charge,
        )

    @property
    def rising(self) -> Flags:
        return self.delay > 0

    @property
    def when_empty(self) -> Floats:
        return self.base_time + self.charge

    def travel_time(self, flow: Floats) -> Floats:
        return self.base_time + self._congestion(flow)

    def cost(self, flow: Floats) -> Floats:
        return self.when_empty + self._congestion(flow)

    def slope(self, flow: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            growth = (np.maximum(flow, 0.0) / self.capacity) ** (self.power - 1)
        return self.delay * self.power / self.capacity * growth

    def beckmann(self, flow: Floats) -> float:
        return float(flow @ (self.when_empty + self._congestion(flow) / (self.power + 1)))

    def expression(self, link: int, flow: Any) -> Any:
        constant = float(self.base_time[link] + self.charge[link])
        if not self.delay[link]:
            return constant
        power = float(self.power[link])
        # A fractional power needs a flow above 0 to be defined and to have a slope.
        load = (flow if power.is_integer() else abs(flow) + 1e-100) / float(self.capacity[link])
        return constant + float(self.delay[link]) * load**power

    def integral(self, link: int, flow: Any) -> Any:
        linear = float(self.base_time[link] + self.charge[link]) * flow
        if not self.delay[link]:
            return linear
        capacity, exponent = float(self.capacity[link]), float(self.power[link]) + 1
        # A solver may try a flow below 0, where the power must stay defined and convex.
        load = (flow if exponent % 2 == 0 else abs(flow)) / capacity
        return linear + float(self.delay[link]) * capacity / exponent * load**exponent

    def around(self, flow: Floats) -> Self:
        return self

    def marginal(self) -> Self:
        return replace(self, delay=self.delay * (self.power + 1))

    def _congestion(self, flow: Floats) -> Floats:
        return self.delay * (np.maximum(flow, 0.0) / self.capacity) ** self.power
