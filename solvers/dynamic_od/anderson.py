"""Anderson's acceleration of a fixed-point iteration ("Iterative procedures for nonlinear integral
equations"): the next point is the mixture of recent ones whose moves cancel best."""

from collections import deque

import numpy as np

from wardrop.data.arrays import Floats

_MEMORY, _MIXING = 5, 0.5


class Anderson:
    def __init__(self) -> None:
        self._points, self._moves = deque[Floats](maxlen=_MEMORY), deque[Floats](maxlen=_MEMORY)

    def next_point(self, point: Floats, image: Floats) -> Floats:
        self._points.append(point)
        self._moves.append(move := image - point)
        if len(self._points) == 1:
            return image
        points, moves = (np.diff(np.array(past), axis=0).T for past in (self._points, self._moves))
        weights = np.linalg.lstsq(moves, move, rcond=1e-6)[0]
        return point + _MIXING * move - (points + _MIXING * moves) @ weights
