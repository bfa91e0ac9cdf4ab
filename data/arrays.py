"""Array types, and the few array idioms that several modules need."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Flags: TypeAlias = NDArray[np.bool_]


def sum_by(group: Ints, values: Floats, size: int) -> Floats:
    """The total of the values in each of `size` groups."""
    return np.bincount(group, weights=values, minlength=size).astype(float, copy=False)


def best_in_group(group: Ints, rank: Floats) -> Ints:
    """The position of the lowest rank in each group that occurs, in order of group."""
    order = np.lexsort((rank, group))
    return order[np.diff(group[order], prepend=-1) != 0]


def members(group: Ints, size: int) -> list[list[int]]:
    """The positions that belong to each of `size` groups."""
    found: list[list[int]] = [[] for _ in range(size)]
    for position, number in enumerate(group.tolist()):
        found[number].append(position)
    return found


def largest(values: Floats) -> float:
    """The greatest magnitude; 0 if there is none, NaN if any value is."""
    return float(np.max(np.abs(values), initial=0.0))


def root_mean_square(errors: Any) -> float:
    """Of an array or a Series."""
    return float(np.sqrt(np.mean(errors**2)))
