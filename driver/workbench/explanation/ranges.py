"""What new letters range over: the model's own Sets where they fit exactly, or else a table."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import permutations, product
from typing import Any

from wardrop.workbench.explanation.families import WHOLE, Axis, Families, Family, Key
from wardrop.workbench.explanation.formulas import (
    Id,
    Index,
    Letter,
    Range,
    Symbol,
    Table,
)
from wardrop.workbench.explanation.indices import Scope, deciding_levels, pick, relation, value_of

_MOST_EXCEPTIONS, _WIDEST_SLICE = 2, 5


class Ranges:
    def __init__(self, families: Families) -> None:
        self.families = families
        self._tables: dict[Key, list[tuple[Table, list[str]]]] = {}

    def tabulate(self, kind: Any, scope: Scope, values: Sequence[Any], axes: list[Axis]) -> Symbol:
        """A table that already holds the values is used again, so that they keep one symbol."""
        pairs = list(zip(scope.keys, values, strict=True))
        letters = [axis.letter for axis in scope.axes]
        alike = self._tables.setdefault((kind, *(axis.letter for axis in axes)), [])
        for table, by in alike:
            for levels in product(*([n for n, a in enumerate(letters) if a == b] for b in by)):
                if all(table.entries.get(pick(key, levels)) == value for key, value in pairs):
                    return Symbol(table, tuple(map(Letter, levels)))
        needed = deciding_levels(scope, values)
        table = Table(kind, {pick(key, needed): value for key, value in pairs}, axes)
        alike.append((table, [letters[level] for level in needed]))
        return Symbol(table, tuple(map(Letter, needed)))

    def index(self, scope: Scope, axis: Axis, values: Sequence[Any]) -> Index:
        if found := relation(scope, axis, values):
            return found
        if len(set(values)) == 1:
            return Id(values[0])
        return self.tabulate("index", scope, values, [axis])

    def of(self, scope: Scope, axes: list[Axis], found: list[set[Key]]) -> tuple[Range, ...]:
        """Ranges of new letters that give what was found at each occurrence, and no more."""
        if known := self.known(scope, axes, found):
            return known
        for cut in range(1, len(axes) if len(found) == 1 else 0):
            heads, tails = {key[:cut] for key in found[0]}, {key[cut:] for key in found[0]}
            if len(heads) * len(tails) == len(found[0]) > max(len(heads), len(tails)):
                within = Scope(scope.axes + axes[:cut], [scope.keys[0] + head for head in heads])
                outer = self.of(scope, axes[:cut], [heads])
                return outer + self.of(within, axes[cut:], [tails] * len(heads))
        subset = self.tabulate("subset", scope, [frozenset(part) for part in found], axes)
        element = tuple(Letter(len(scope.axes) + n) for n in range(len(axes)))
        return (Range(tuple(axis.letter for axis in axes), element, subset),)

    def domain(self, axes: list[Axis], keys: Sequence[Key]) -> tuple[Range, ...]:
        """The ranges of a "for all"."""
        if not axes:
            return ()
        scope, found = Scope([], [()]), [set(keys)]
        if len(found[0]) == 1 and not self.known(scope, axes, found):
            return (Range(tuple(axis.letter for axis in axes), tuple(map(Id, keys[0])), None),)
        return self.of(scope, axes, found)

    def known(self, scope: Scope, axes: list[Axis], found: list[set[Key]]) -> tuple[Range, ...]:
        """The same in the model's own Sets, or nothing."""
        if whole := self._in_a_set(scope, axes, found):
            return (whole,)
        if len(axes) == 1:
            some = _part_of_a_set(scope, axes[0], found)
            return (some,) if some else ()
        for cut in range(1, len(axes)):
            heads = [{key[:cut] for key in part} for part in found]
            if outer := self.known(scope, axes[:cut], heads):
                tails: dict[Key, set[Key]] = {}
                for bound, part in zip(scope.keys, found, strict=True):
                    for key in part:
                        tails.setdefault(bound + key[:cut], set()).add(key[cut:])
                within = Scope(scope.axes + axes[:cut], list(tails))
                if inner := self.known(within, axes[cut:], list(tails.values())):
                    return outer + inner
        return ()

    def _in_a_set(self, scope: Scope, axes: list[Axis], found: list[set[Key]]) -> Range | None:
        """A whole Set, a member of an indexed Set, or the elements that fit the bound letters."""
        old, every = len(scope.axes), scope.axes + axes
        new = list(range(old, len(every)))
        sample = next(
            key + next(iter(part)) for key, part in zip(scope.keys, found, strict=True) if part
        )
        is_single = len(set().union(*found)) == 1
        candidates = []
        for family in self.families.sets:
            if not len(axes) <= family.width <= max(len(axes), _WIDEST_SLICE):
                continue
            own = self.families.element_axes(family)
            owners = self.families.axes(family, family.arity)
            orders: Any = permutations(range(len(every)), family.width)
            for order in [new] if family.arity or family.width > _WIDEST_SLICE else orders:
                if len(order) != family.width or not set(new) <= set(order):
                    continue
                for by in permutations(range(old), family.arity):
                    if pick(sample, order) in family.elements.get(pick(sample, by), ()):
                        pairs = zip([*order, *by], own + owners, strict=True)
                        unlike = sum(every[n].letter != axis.letter for n, axis in pairs)
                        is_home = any(axis.declared is family for axis in axes)
                        if is_home or not (is_single and unlike):
                            rank = (unlike, not family.arity, family.width, not is_home)
                            candidates.append((rank, family, order, by))
        for _, family, order, by in sorted(candidates, key=lambda candidate: candidate[0]):
            if _gives(family, order, by, scope, found):
                own = self.families.element_axes(family)
                letters = [own[order.index(n)] if family.letters else every[n] for n in new]
                within = Symbol(family, tuple(map(Letter, by)))
                return Range(tuple(a.letter for a in letters), tuple(map(Letter, order)), within)
        return None


def _gives(
    family: Family, order: Sequence[int], by: Sequence[int], scope: Scope, found: list[set[Key]]
) -> bool:
    old = len(scope.axes)
    bound = [place for place, level in enumerate(order) if level < old]
    free = [order.index(level) for level in sorted(order) if level >= old]
    slices: dict[Key, set[Key]] = {}
    for owner, elements in family.elements.items():
        for element in elements:
            slices.setdefault(owner + pick(element, bound), set()).add(pick(element, free))
    levels = [*by, *pick(tuple(order), bound)]
    pairs = zip(scope.keys, found, strict=True)
    return all(
        pick(key, by) in family.elements and slices.get(pick(key, levels), set()) == part
        for key, part in pairs
    )


def _part_of_a_set(scope: Scope, axis: Axis, found: list[set[Key]]) -> Range | None:
    """A Set but for a few elements, or the whole numbers in it that lie between two limits."""
    if axis.within is None or max(map(len, found)) < 2:
        return None
    whole, pairs = axis.within.elements[()], list(zip(scope.keys, found, strict=True))
    levels = [n for n, bound in enumerate(scope.axes) if bound.resembles(axis)]

    def part(*conditions: tuple[str, Index]) -> Range:
        assert axis.within is not None
        return Range((axis.letter,), (Letter(len(scope.axes)),), Symbol(axis.within), conditions)

    if not all(keys <= whole.keys() for keys in found):
        return None
    for level in levels:
        if all(
            len(keys) + ((key[level],) in whole) == len(whole) for key, keys in pairs
        ) and not any((key[level],) in keys for key, keys in pairs):
            return part(("!=", Letter(level)))
    if all(isinstance(value, WHOLE) for (value,) in whole):
        ordered = sorted(whole)
        levels = [n for n in levels if all(isinstance(key[n], WHOLE) for key in scope.keys)]
        filled = [(key, min(keys)[0], max(keys)[0]) for key, keys in pairs if keys]
        lows: list[Id | Letter] = [Id(min(low for _, low, _ in filled))]
        highs: list[Id | Letter] = [Id(max(high for _, _, high in filled))]
        lows += [Letter(n, min(low - key[n] for key, low, _ in filled)) for n in levels]
        highs += [Letter(n, max(high - key[n] for key, _, high in filled)) for n in levels]

        def at(limit: Id | Letter, key: Key) -> Key:
            return (limit.value if isinstance(limit, Id) else value_of(limit, key),)

        # The limits enclose all that was found, so it is enough to count what lies between them.
        for low, high in product(lows, highs):
            if all(
                max(bisect_right(ordered, at(high, key)) - bisect_left(ordered, at(low, key)), 0)
                == len(keys)
                for key, keys in pairs
            ):
                limits = ((">=", low, ordered[0]), ("<=", high, ordered[-1]))
                return part(*((sign, limit) for sign, limit, end in limits if limit != Id(*end)))
    missing = [Id(*key) for key in whole if key not in found[0]]
    if len(missing) <= min(_MOST_EXCEPTIONS, len(found[0]) - 1) and all(
        keys == found[0] for keys in found
    ):
        return part(*(("!=", element) for element in missing))
    return None
