"""One formula for many expressions: like terms become a sum, and like members one statement."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from wardrop.workbench.explanation.families import REAL, Axis, Families, Family, Key, unused
from wardrop.workbench.explanation.formulas import (
    Formula,
    Function,
    Indicator,
    Letter,
    Product,
    Range,
    Statement,
    Sum,
    Symbol,
)
from wardrop.workbench.explanation.grouping import (
    FEW_TERMS,
    Column,
    Like,
    by_lag,
    by_sign,
    grouped,
    like_terms,
    occurrences,
    split,
    with_columns,
)
from wardrop.workbench.explanation.indices import (
    Scope,
    deciding_levels,
    pick,
    relation,
)
from wardrop.workbench.explanation.ranges import Ranges
from wardrop.workbench.explanation.terms import Call, Member, Term, terms_of

_FEW_CASES = 4


class Patterns:
    def __init__(self, families: Families) -> None:
        self.families, self.ranges = families, Ranges(families)

    def statements(self, family: Family, rows: dict[Key, Sequence[Any]]) -> Iterator[Statement]:
        """Each row is a member's expressions, with signs and words between them as strings."""
        parts = {
            key: [part if isinstance(part, str) else terms_of(part, self.families) for part in row]
            for key, row in rows.items()
        }

        def form(key: Key) -> Any:
            """The members of a list need have nothing in common."""
            is_list = not any(axis.declared for axis in self.families.axes(family, len(key)))
            return len(key), *(
                part
                if isinstance(part, str)
                else is_list and frozenset(term.shape for term in part if term.factors)
                for part in parts[key]
            )

        for keys in grouped(parts, form):
            axes = self.families.axes(family, len(keys[0]))
            is_short_list = len(keys) <= FEW_TERMS and not any(a.within or a.declared for a in axes)
            for case in [[key] for key in keys] if is_short_list else [keys]:
                yield from self._cases(family, Scope(axes, case), [parts[key] for key in case])

    def _cases(self, family: Family, scope: Scope, rows: list[list[Any]]) -> Iterator[Statement]:
        """Members that lack a term, as a first interval does, are stated apart if they can be."""
        ranges = self.ranges.domain(scope.axes, scope.keys)
        if ranges and ranges[0].within is None and family.kind in (pyo.Var, pyo.Expression):
            scope, ranges = Scope([], [()]), ()  # The statement itself names its one member.
        partial: list[set[int]] = []
        parts = tuple(
            side[0] if isinstance(side[0], str) else self._formula(scope, side, partial)
            for side in zip(*rows, strict=True)
        )
        cases = grouped(range(len(rows)), lambda row: tuple(row in some for some in partial))
        if 1 < len(cases) <= _FEW_CASES:
            for case in cases:
                yield from self._cases(family, scope.select(case), [rows[row] for row in case])
        else:
            yield Statement(parts, ranges)

    def _formula(
        self, scope: Scope, sums: Sequence[list[Term]], partial: list[set[int]]
    ) -> Formula:
        """`partial` collects, for each term that only some rows have, those rows."""
        products: list[Product] = []
        sums_at: dict[Any, int] = {}
        for like in like_terms(sums):
            if not like[0][1].factors:
                numbers = {row: term.number for row, term in like}
                products.append(
                    self._number(scope, [numbers.get(n, 0.0) for n in range(len(sums))])
                )
                continue
            for found in self._products(scope, like, partial):
                total = found.factors[0]
                if isinstance(total, Sum):
                    place = sums_at.setdefault((found.number, total.ranges), len(products))
                    if place < len(products):
                        earlier: Any = products[place].factors[0]
                        both = Sum(earlier.ranges, earlier.body + total.body)
                        products[place] = Product(found.number, (both,))
                        continue
                products.append(found)
        return tuple(products)

    def _products(self, scope: Scope, like: Like, partial: list[set[int]]) -> Iterator[Product]:
        rows, terms = [row for row, _ in like], [term for _, term in like]
        inner, columns = scope.select(rows), self._columns(terms)
        free: list[Column] = []
        for column in columns:
            if not relation(with_columns(inner, free), *column):
                free.append(column)
        repeats = occurrences(with_columns(inner, free).keys)
        groups = (
            (by_lag(inner, like, columns) if free else [])
            or by_sign(like)
            or (split(like, repeats) if max(repeats) == 2 else [])
        )
        ranges: tuple[Range, ...] = ()
        if not groups:
            if max(repeats) > 1:
                free = [Column(Axis(unused("klmn", self.families.taken)), occurrences(rows))]
            ranges, free = self._summation(scope, rows, free)
            is_named = all(r.within and isinstance(r.within.source, Family) for r in ranges)
            is_whole = is_named and not any(r.conditions for r in ranges)
            if len(scope.keys) == 1 and 1 < len(like) <= FEW_TERMS - is_named and not is_whole:
                groups = [[entry] for entry in like]
        if groups:
            for group in groups:
                yield from self._products(scope, group, partial)
            return
        found = self._product(with_columns(inner, free), terms)
        if ranges:
            sign = math.copysign(1, found.number)
            yield Product(sign, (Sum(ranges, (Product(abs(found.number), found.factors),)),))
        elif len(rows) < len(scope.keys):
            where = self._indicator(scope, rows)
            # A Param that only some members have, as demand is, is no reason to state them apart.
            if not all(
                isinstance(f, Member) and f.family.kind is pyo.Param for f in terms[0].factors
            ):
                partial.append(set(rows))
            yield Product(found.number, (where, *found.factors))
        else:
            yield found

    def _indicator(self, scope: Scope, rows: list[int]) -> Indicator:
        keys, present = scope.select(rows).keys, set(rows)
        whole = self.ranges.known(Scope([], [()]), scope.axes, [set(keys)])
        if len(whole) == 1:
            return Indicator(tuple(range(len(scope.axes))), whole)
        levels = deciding_levels(scope, [row in present for row in range(len(scope.keys))])
        axes, keys = [scope.axes[n] for n in levels], [pick(key, levels) for key in keys]
        return Indicator(tuple(levels), self.ranges.domain(axes, keys))

    def _summation(
        self, scope: Scope, rows: list[int], free: list[Column]
    ) -> tuple[tuple[Range, ...], list[Column]]:
        """The letters to sum over: those that fill a Set, or as few as tell the terms apart."""

        def over(columns: list[Column]) -> tuple[Scope, list[Axis], list[set[Key]]]:
            found: list[set[Key]] = [set() for _ in scope.keys]
            for row, *values in zip(rows, *(column.values for column in columns), strict=True):
                found[row].add(tuple(values))
            return scope, [column.axis for column in columns], found

        varying = [column for column in free if len(set(column.values)) > 1]
        needed = varying
        for column in reversed(varying):
            fewer = [other for other in needed if other is not column]
            if len(set(zip(rows, *(other.values for other in fewer), strict=True))) == len(rows):
                needed = fewer
        # A term with a varying index that some rows lack is a sum that can be empty.
        needed = needed or (varying if len(rows) < len(scope.keys) else [])
        leading = [free[:n] for n in range(len(free), 0, -1)]
        for columns in (*leading, varying, needed):
            suffices = columns and sum(map(len, over(columns)[2])) == len(rows)
            if suffices and (ranges := self.ranges.known(*over(columns))):
                return ranges, columns
        return (self.ranges.of(*over(needed)) if needed else ()), needed

    def _columns(self, terms: list[Term]) -> list[Column]:
        """Of a sum within the terms, only the indices that it does not run over."""
        columns: list[Column] = []
        for factors in zip(*(term.factors for term in terms), strict=True):
            if isinstance(factors[0], Member):
                axes = self.families.axes(factors[0].family, len(factors[0].key))
                columns += [Column(a, [f.key[n] for f in factors]) for n, a in enumerate(axes)]
                continue
            for sums in zip(*(factor.arguments for factor in factors), strict=True):
                for like in like_terms(sums):
                    rows = [row for row, _ in like]
                    is_pair = len(rows) == 2 * len(terms) and max(Counter(rows).values()) == 2
                    for axis, values in self._columns([term for _, term in like]):
                        distinct = dict.fromkeys(zip(rows, values, strict=True))
                        if len(distinct) == len(set(rows)) == len(terms):
                            columns.append(Column(axis, [value for _, value in distinct]))
                        elif is_pair and len(set(values)) > 2:
                            columns += [Column(axis, values[::2]), Column(axis, values[1::2])]
        return columns

    def _product(self, scope: Scope, terms: list[Term]) -> Product:
        """One term at each row of the scope."""
        number = self._number(scope, [term.number for term in terms])
        found = list(number.factors)
        for factors in zip(*(term.factors for term in terms), strict=True):
            if isinstance(first := factors[0], Call):
                sums = zip(*(factor.arguments for factor in factors), strict=True)
                found.append(Function(first.name, tuple(self._formula(scope, s, []) for s in sums)))
                continue
            indices = (
                self.ranges.index(scope, axis, [factor.key[n] for factor in factors])
                for n, axis in enumerate(self.families.axes(first.family, len(first.key)))
            )
            found.append(Symbol(first.family, tuple(indices)))
        return Product(number.number, tuple(found))

    def _number(self, scope: Scope, numbers: list[float]) -> Product:
        """Pyomo writes an immutable Param into expressions as numbers, so it is known by those."""
        if all(_agree(number, numbers[0]) for number in numbers):
            return Product(numbers[0])
        sign = -1.0 if max(numbers) <= 0 else 1.0
        for family in self.families.of(pyo.Param):
            for levels in permutations(range(len(scope.axes)), family.arity):
                for factor in (sign, -sign):
                    known = (
                        family.members.get(pick(k, levels), family.default) for k in scope.keys
                    )
                    if all(_agree(a, factor * b) for a, b in zip(known, numbers, strict=True)):
                        return Product(factor, (Symbol(family, tuple(map(Letter, levels))),))
        entries = [sign * number + 0.0 for number in numbers]
        return Product(sign, (self.ranges.tabulate("number", scope, entries, []),))


def _agree(known: Any, number: float) -> bool:
    return isinstance(known, REAL) and math.isclose(known, number, rel_tol=1e-12)
