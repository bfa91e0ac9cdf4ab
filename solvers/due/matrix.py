"""The conditions of a slice as a matrix, to steer the solvers and for Newton's method."""

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Floats, Ints, largest
from wardrop.data.dynamic_assignment.slices import Slice, State

_NEARLY_ZERO = 1e-9


class SliceMatrix:
    """A point holds the model's unknowns in their order, with flows in units of the typical rate.

    `matrix @ point + offset` is the slack of each of the `n_conditions`, then each node's surplus.
    """

    def __init__(self, data: Slice) -> None:
        self.data, network, pieces = data, data.network, data.pieces
        self._capacity = capacity = network.capacity / network.typical_rate
        rate, links, count = pieces.rate / network.typical_rate, len(capacity), len(pieces.node)
        self.n_conditions = 2 * links + 2 * count
        size = self.n_conditions + len(network.node_ids)
        flow, wait, used, overrun, advance = np.split(
            np.arange(size), np.cumsum([links, links, count, count])
        )
        tail, head, origin = advance[network.tail], advance[network.head], advance[pieces.node]
        entries: list[tuple[Ints, Ints, Floats | float]] = [
            *((flow, tail, 1.0), (flow, wait, 1.0), (flow, head, -1.0)),
            *((wait, wait, capacity), (wait, tail, capacity), (wait, flow, -1.0)),
            *((used, used, rate), (used, origin, -rate), (used, overrun, rate)),
            (overrun, used, -rate),
            *((head, flow, 1.0), (tail, flow, -1.0), (origin, used, rate)),
        ]
        row, column, number = (
            np.concatenate([np.broadcast_to(entry[part], len(entry[0])) for entry in entries])
            for part in range(3)
        )
        whole = sparse.csr_array((number, (row, column)), shape=(size, size))[:-1]
        time = data.previous_time
        self.matrix = whole[:, :-1]
        self.offset = data.length * whole[:, [size - 1]].toarray()[:, 0] + np.concatenate(
            [
                time[network.tail] + network.free_flow_time - time[network.head],
                -capacity * data.previous_wait,
                rate * pieces.opens,
                rate * pieces.length,
                -data.arriving[:-1] / network.typical_rate,
            ]
        )
        self.units = np.ones(size - 1)
        """From a point to the model's own units."""
        self.units[flow] = network.typical_rate

    def point(self, flow: Floats, advance: Floats) -> Floats:
        """With the waits and the use of pieces that these imply."""
        data, network = self.data, self.data.network
        advance = np.minimum(advance, data.most_advance)
        wait = data.previous_wait + flow / network.capacity - advance[network.tail]
        return self.point_of(State(data.previous_time + advance, flow, wait))

    def point_of(self, state: State) -> Floats:
        pieces, advance = self.data.pieces, state.time - self.data.previous_time
        into = advance[pieces.node] - pieces.opens
        used, overrun = np.minimum(into, pieces.length), into - pieces.length
        return (
            np.concatenate([state.flow, state.wait, used, overrun, advance[:-1]]).clip(min=0)
            / self.units
        )

    def state_of(self, point: Floats) -> State:
        flow, advance = self.flow_and_advance(point)
        wait = point[len(flow) : 2 * len(flow)].clip(min=0)
        return State(self.data.previous_time + advance, flow, wait)

    def flow_and_advance(self, point: Floats) -> tuple[Floats, Floats]:
        own = point.clip(min=0) * self.units
        return own[: len(self._capacity)], np.r_[own[self.n_conditions :], self.data.length]

    def sides(self, point: Floats) -> tuple[Floats, Floats]:
        return point[: self.n_conditions], (self.matrix @ point + self.offset)[: self.n_conditions]

    def residual(self, point: Floats) -> float:
        return largest(np.minimum(point, self.matrix @ point + self.offset))

    def prices(self, on_variables: Floats, on_slacks: Floats) -> Floats:
        """The slope, by unknown, of a weighted sum of the sides."""
        none = np.zeros(len(self.offset) - self.n_conditions)
        return np.r_[on_variables, none] + np.r_[on_slacks, none] @ self.matrix

    def gap_slope(self, point: Floats) -> Floats:
        variables, slacks = self.sides(point)
        return self.prices(slacks.clip(min=0), variables.clip(min=0))

    def harmonic_gap(self, point: Floats) -> tuple[float, Floats]:
        """The sum of x F / (x + F), which is concave and 0 where the gap is; and its slope."""
        x, slack = (side.clip(min=0) + _NEARLY_ZERO for side in self.sides(point))
        share = x / (x + slack)
        return float(share @ slack), self.prices((1 - share) ** 2, share**2)

    def best_between(self, start: Floats, end: Floats) -> Floats:
        """The point of least gap on the line. The gap is a quadratic."""
        (x, slack), (far_x, far_slack) = self.sides(start), self.sides(end)
        slope = (far_x - x) @ slack + x @ (far_slack - slack)
        curvature = (far_x - x) @ (far_slack - slack)
        if curvature > 0:
            return start + np.clip(-slope / (2 * curvature), 0.0, 1.0) * (end - start)
        return end if slope + curvature < 0 else start

    def bounds(self) -> tuple[Floats, Floats]:
        """On the variable and the slack of each condition, in the model's own units."""
        data, network, most = self.data, self.data.network, self.data.most_advance
        trips = data.arriving.sum() + data.pieces.rate @ data.pieces.length
        flow = np.minimum(network.capacity * most[network.head], trips)
        wait = data.previous_wait + flow / network.capacity
        upper = np.concatenate([flow, wait, data.pieces.length, most[data.pieces.node], most[:-1]])
        slack = (self.matrix.maximum(0) @ (upper / self.units) + self.offset).clip(min=0)
        # A variable times its slack is in vehicle-minutes.
        slack *= network.typical_rate / self.units
        return upper[: self.n_conditions], slack[: self.n_conditions]
