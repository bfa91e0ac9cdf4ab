"""Formulas with letters for indices. A letter is known by its level: its place among those bound.

The letters of a statement's "for all" come first, then those of each enclosing sum.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

from wardrop.workbench.explanation.families import Axis, Family, Key


@dataclass(eq=False)
class Table:
    """Data that the model holds under no name: numbers, indices or subsets, by some indices."""

    kind: Literal["number", "index", "subset"]
    entries: dict[Key, Any]
    axes: list[Axis]
    """Those of the indices or elements that it holds."""


@dataclass(frozen=True)
class Id:
    value: Any


@dataclass(frozen=True)
class Letter:
    """The letter at `level`, plus `shift`, plus `sign` times the letter at `other`."""

    level: int
    shift: int = 0
    other: int = 0
    sign: int = 0


@dataclass(frozen=True)
class Neighbour:
    """The element after a letter in an ordered Set, or with a step of -1 the one before it."""

    level: int
    step: int
    within: Family


@dataclass(frozen=True)
class Symbol:
    source: Family | Table
    indices: tuple["Index", ...] = ()


Index = Id | Letter | Neighbour | Symbol


@dataclass(frozen=True)
class Range:
    """Binds new letters: to all values that put `element` in `within` and meet the conditions.

    A condition compares the one new letter with an index. With no `within`, `element` lists the
    new letters' only values.
    """

    letters: tuple[str, ...] = field(compare=False)
    element: tuple[Index, ...]
    within: Symbol | None
    conditions: tuple[tuple[str, Index], ...] = ()


@dataclass(frozen=True)
class Indicator:
    """1 where the letters at these levels lie in the ranges. Elsewhere its term is absent."""

    levels: tuple[int, ...]
    ranges: tuple[Range, ...]


@dataclass(frozen=True)
class Function:
    name: str
    arguments: tuple["Formula", ...]


@dataclass(frozen=True)
class Product:
    number: float
    factors: tuple["Symbol | Indicator | Function | Sum", ...] = ()


@dataclass(frozen=True)
class Sum:
    ranges: tuple[Range, ...]
    body: "Formula"


Formula = tuple[Product, ...]


@dataclass(frozen=True)
class Statement:
    """Formulas between signs and words, which holds for all indices in the ranges."""

    parts: tuple[Formula | str, ...]
    ranges: tuple[Range, ...]
