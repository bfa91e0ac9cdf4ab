"""How an index follows from the letters that are bound. An answer fits every occurrence."""

from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import Any, NamedTuple

from wardrop.workbench.explanation.families import WHOLE, Axis, Key
from wardrop.workbench.explanation.formulas import (
    Letter,
    Neighbour,
)


class Scope(NamedTuple):
    """The letters that are bound, and their values at each occurrence of a formula."""

    axes: list[Axis]
    keys: list[Key]

    def select(self, rows: Sequence[int]) -> "Scope":
        return Scope(self.axes, [self.keys[row] for row in rows])

    def extend(self, axes: list[Axis], values: Sequence[Key]) -> "Scope":
        return Scope(self.axes + axes, [a + b for a, b in zip(self.keys, values, strict=True)])


def pick(key: Key, levels: Sequence[int]) -> Key:
    return tuple([key[level] for level in levels])


def value_of(index: Letter | Neighbour, key: Key) -> Any:
    """None if there is none."""
    value = key[index.level]
    if isinstance(index, Neighbour):
        members, place = index.within.members[()], index.within.elements[()].get((value,), -2)
        return (
            members.at(place + index.step + 1) if 0 <= place + index.step < len(members) else None
        )
    if not (index.shift or index.sign):
        return value
    other = key[index.other] if index.sign else 0
    whole = isinstance(value, WHOLE) and isinstance(other, WHOLE)
    return value + index.shift + index.sign * other if whole else None


def relations(axes: list[Axis], key: Key, axis: Axis, value: Any) -> Iterator[Letter | Neighbour]:
    """The ways to write one index in the bound letters, the plainest first."""
    levels = sorted(range(len(axes)), key=lambda n: (axes[n].letter != axis.letter, -n))
    yield from (Letter(level) for level in levels if key[level] == value)
    for level in levels:
        if key[level] == value or not axes[level].resembles(axis):
            continue
        if isinstance(value, WHOLE) and isinstance(key[level], WHOLE):
            yield Letter(level, value - key[level])
        if (within := axis.within) and within.members[()].isordered():
            steps = (Neighbour(level, step, within) for step in (-1, 1))
            yield from (step for step in steps if value_of(step, key) == value)
    for (level, other), sign in product(permutations(levels, 2), (-1, 1)):
        both = Letter(level, 0, other, sign)
        if axes[level].resembles(axis) and value_of(both, key) == value:
            yield both


def relation(scope: Scope, axis: Axis, values: Sequence[Any]) -> Letter | Neighbour | None:
    """One value can agree with a letter by chance, so it must then have that letter too."""
    varies = len(set(values)) > 1
    for index in relations(scope.axes, scope.keys[0], axis, values[0]):
        own = scope.axes[index.level]
        is_tied = index == Letter(index.level) and (
            (own.declared is not None and own.letter == axis.letter)
            or (own.within is not None and own.within is axis.within)
        )
        if (varies or is_tied) and all(
            value_of(index, key) == value for key, value in zip(scope.keys, values, strict=True)
        ):
            return index
    return None


def deciding_levels(scope: Scope, values: Sequence[Any]) -> list[int]:
    """Letters that the values are a function of, with none to spare."""
    levels = list(range(len(scope.axes)))
    for level in list(levels):
        fewer = [other for other in levels if other != level]
        seen: dict[Key, Any] = {}
        pairs = zip(scope.keys, values, strict=True)
        if all(seen.setdefault(pick(key, fewer), value) == value for key, value in pairs):
            levels = fewer
    return levels
