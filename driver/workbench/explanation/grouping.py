"""Which terms belong in one sum."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from wardrop.workbench.explanation.families import Axis
from wardrop.workbench.explanation.indices import (
    Scope,
    relations,
    value_of,
)
from wardrop.workbench.explanation.terms import Term

FEW_TERMS = 3
T = TypeVar("T")
Like = list[tuple[int, Term]]
"""Terms of one shape, each with the row of the scope that it occurs in."""


class Column(NamedTuple):
    """One position among the indices of like terms, with its value in each."""

    axis: Axis
    values: list[Any]


def grouped(items: Iterable[T], by: Callable[[T], Any]) -> list[list[T]]:
    groups: dict[Any, list[T]] = {}
    for item in items:
        groups.setdefault(by(item), []).append(item)
    return list(groups.values())


def like_terms(sums: Sequence[list[Term]]) -> list[Like]:
    entries = ((row, term) for row, terms in enumerate(sums) for term in terms)
    return grouped(entries, lambda entry: entry[1].shape)


def with_columns(scope: Scope, columns: list[Column]) -> Scope:
    if not columns:
        return scope
    values = list(zip(*(column.values for column in columns), strict=True))
    return scope.extend([column.axis for column in columns], values)


def occurrences(items: Sequence[Any]) -> list[int]:
    """1 where an item first occurs, 2 where it occurs again, and so on."""
    seen: Counter[Any] = Counter()
    numbers = []
    for item in items:
        seen[item] += 1
        numbers.append(seen[item])
    return numbers


def split(like: Like, labels: Sequence[Any]) -> list[Like]:
    """Nothing if the labels are all the same."""
    groups = grouped(range(len(like)), labels.__getitem__)
    return [[like[n] for n in group] for group in groups] if len(groups) > 1 else []


def by_sign(like: Like) -> list[Like]:
    """Inflow less outflow is two sums, but the signs of a matrix's entries belong to the matrix."""
    sides = split(like, [term.number < 0 for _, term in like])
    sides.sort(key=lambda side: side[0][1].number < 0)
    sizes = [{abs(term.number) for _, term in side} for side in sides]
    is_plain = [len(size) == 1 for size in sizes]
    is_long = all(len(side) > FEW_TERMS for side in sides)
    return (
        sides if (all(is_plain) and sizes[:1] == sizes[1:]) or (is_long and any(is_plain)) else []
    )


def by_lag(scope: Scope, like: Like, columns: list[Column]) -> list[Like]:
    """A few terms in each row whose indices all follow from the row's: x[t] and x[t - 1]."""
    row, most = Counter(row for row, _ in like).most_common(1)[0]
    if not 1 < most <= FEW_TERMS or len(set(scope.keys)) < 2:
        return []
    labels = [-1] * len(like)
    for n in (n for n, entry in enumerate(like) if entry[0] == row):
        fitting = {m for m, label in enumerate(labels) if label < 0}
        for axis, values in columns:
            options = (
                {m for m in fitting if value_of(index, scope.keys[m]) == values[m]}
                for index in relations(scope.axes, scope.keys[n], axis, values[n])
                if scope.axes[index.level].resembles(axis)
            )
            fitting = max(options, key=len, default=set())
        if len(fitting) < 2:
            return []
        for m in fitting:
            labels[m] = n
    return split(like, labels) if min(labels) >= 0 else []
