"""A model's components with their symbols and index letters, read from their docs or invented."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, count
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, ComplementarityList

Key = tuple[Any, ...]
WHOLE, REAL = (int, np.integer), (int, float, np.integer, np.floating)

GREEK = re.compile(
    "alpha|beta|[gG]amma|[dD]elta|epsilon|zeta|eta|[tT]heta|iota|kappa|[lL]ambda|mu|nu|[xX]i"
    "|[pP]i|rho|[sS]igma|tau|[uU]psilon|[pP]hi|chi|[pP]si|[oO]mega"
)
_SYMBOL = rf"(?:{GREEK.pattern}|[^\W\d_]{{1,3}}|[a-z]+)\d*'*(?:[_^](?:\{{[\w,+*-]+\}}|[\w+*-]+))*'*"
_LETTERS = r"\w+'*|\(\w+'*(?:, ?\w+'*)*\)"
_DOC = re.compile(rf"(?:({_LETTERS}) in )?({_SYMBOL})(?:[(\[][\w, ]+[)\]])?:\s+(.*)", re.S)
_VALUES = (pyo.Var, pyo.Param, pyo.Expression)
_STATEMENTS = (pyo.Objective, pyo.Constraint, Complementarity)
KINDS = (pyo.Set, pyo.RangeSet, *_VALUES, *_STATEMENTS)


@dataclass(frozen=True)
class Axis:
    """One position of an index: its letter, the Set it was declared over, and its values' Set."""

    letter: str
    declared: "Family | None" = None
    within: "Family | None" = None

    def resembles(self, other: "Axis") -> bool:
        """False where the docs say that the two count different things."""
        documented = all(axis.declared and axis.declared.letters for axis in (self, other))
        same_set = self.within is not None and self.within is other.within
        return self.letter == other.letter or same_set or not documented


@dataclass(eq=False)
class Family:
    """A component, or its namesakes in an indexed Block, whose index then leads theirs."""

    name: str
    kind: Any
    index_sets: list[Any]
    words: str = ""
    symbol: str = ""
    letters: tuple[str, ...] = ()
    default: Any = None
    is_list: bool = False
    members: dict[Key, Any] = field(default_factory=dict)

    @cached_property
    def elements(self) -> dict[Key, dict[Key, int]]:
        """For a Set: each member's elements, with their positions."""
        return {
            key: {as_key(element): place for place, element in enumerate(member)}
            for key, member in self.members.items()
            if member.isfinite()
        }

    @cached_property
    def width(self) -> int:
        """For a Set: the length of its elements, or 0 if they have no one length."""
        lengths = {len(element) for part in self.elements.values() for element in part}
        return lengths.pop() if len(lengths) == 1 else 0

    @property
    def arity(self) -> int:
        return len(next(iter(self.members), ()))


def as_key(index: Any) -> Key:
    return () if index is None else index if isinstance(index, tuple) else (index,)


def unused(wishes: Iterable[str], taken: Any) -> str:
    """The first wish that is free, or else the first with a number."""
    wishes = list(wishes)
    numbered = (f"{wishes[0]}_{number}" for number in count(2))
    return next(wish for wish in chain(wishes, numbered) if wish not in taken)


class Families:
    """Everything in a model that has a name."""

    def __init__(self, model: Any) -> None:
        self._families: dict[tuple[str, Any], Family] = {}
        self._places: dict[int, tuple[Family, Key]] = {}
        self._axes: dict[tuple[Family, int], list[Axis]] = {}
        self._invented: dict[Family, str] = {}
        for component in model.component_objects(KINDS, active=True):
            if component.ctype in _STATEMENTS or not component.is_reference():
                self._add(component)
        self.sets = self.of(pyo.Set)
        self._assign_symbols()

    def of(self, kind: Any) -> list[Family]:
        return [family for family in self._families.values() if family.kind is kind]

    def place(self, member: Any) -> tuple[Family, Key] | None:
        """None for what is neither a variable, a parameter nor an Expression with a name."""
        if id(member) not in self._places and hasattr(member, "parent_component"):
            component = member.parent_component()
            if component is not None and component.ctype in _VALUES[:2]:
                self._add(component)
        return self._places.get(id(member))

    def _add(self, component: Any) -> None:
        names, lead, sets = [component.local_name], as_key(None), _factors(component)
        block = component.parent_block()
        while block is not None and block.parent_block() is not None:
            names.insert(0, block.parent_component().local_name)
            lead, sets = as_key(block.index()) + lead, _factors(block.parent_component()) + sets
            block = block.parent_block()
        name, kind = ".".join(names), component.ctype
        kind = pyo.Set if kind is pyo.RangeSet else kind
        family = self._families.setdefault(
            (name, kind), Family(name, kind, sets, (component.doc or "").strip(), name)
        )
        family.is_list = isinstance(
            component, pyo.ConstraintList | pyo.VarList | ComplementarityList
        )
        if kind is pyo.Param and (component.is_indexed() or not component.mutable):
            # Asking a Param for a member that only has the default would create that member.
            members = component.sparse_items()
        else:
            members = component.items() if component.is_indexed() else [(None, component)]
        if kind is pyo.Param and isinstance(component.default(), REAL):
            family.default = component.default()
        for index, member in members:
            key = lead + as_key(index)
            family.members[key] = member
            if hasattr(member, "parent_component"):
                self._places[id(member)] = family, key

    def _assign_symbols(self) -> None:
        """No two share a symbol, but for Sets that differ in how many indices they take."""
        named = [family for family in self._families.values() if family.kind not in _STATEMENTS]

        def mark(family: Family, symbol: str) -> tuple[str, int]:
            return symbol, family.arity if family.kind is pyo.Set else -1

        taken = {mark(family, family.name) for family in named}
        for family in named:
            if match := _DOC.fullmatch(family.words):
                family.letters = tuple(re.findall(r"\w+'*", match[1] or ""))
                if match[2] == family.name or mark(family, match[2]) not in taken:
                    family.symbol = match[2]
                    taken.add(mark(family, family.symbol))
                family.words = match[3]
        self.taken = {text for family in named for text in (family.symbol, *family.letters)}
        self.taken |= {name for name, _ in self._families}

    def axes(self, family: Family, length: int) -> list[Axis]:
        """Those of the family's indices that have this length."""
        if (family, length) not in self._axes:
            keys = [key for key in family.members if len(key) == length]
            declared = list(self._declared(family))
            declared = declared if len(declared) == length else [(None, 0)] * length
            self._axes[family, length] = [
                self._axis(home, position, {key[n] for key in keys})
                for n, (home, position) in enumerate(declared)
            ]
            if family.is_list:  # Its numbers are no Set's elements, even if they look like some.
                self._axes[family, length][-1] = Axis(unused("klmn", self.taken))
        return self._axes[family, length]

    def element_axes(self, family: Family) -> list[Axis]:
        """Those of a Set's elements."""
        if (family, -1) not in self._axes:
            elements = list(chain.from_iterable(family.elements.values()))
            self._axes[family, -1] = [
                self._axis(family, n, {element[n] for element in elements})
                for n in range(family.width)
            ]
        return self._axes[family, -1]

    def _declared(self, family: Family) -> Iterator[tuple[Family | None, int]]:
        for factor in family.index_sets:
            home = self._places.get(id(factor), (None,))[0]
            width = factor.dimen if isinstance(factor.dimen, WHOLE) else 0
            yield from ((home, position) for position in range(width))

    def _axis(self, home: Family | None, position: int, values: set[Any]) -> Axis:
        letter = home.letters[position] if home and len(home.letters) == home.width > 0 else ""
        if home and home.width == 1 and not home.arity:
            return Axis(letter or self._letter(home), home, home)
        holders = [
            holder
            for holder in self.sets
            if holder.width == 1 and not holder.arity
            if all((value,) in holder.elements[()] for value in values)
        ]
        domains = (
            _factors_of(getattr(next(iter(home.members.values())), "domain", None)) if home else []
        )
        domain = domains[position] if position < len(domains) else None
        if all(str(value).isdigit() for value in values):
            # Nodes 1 to 24 are no links, although links are numbered 1 to 76.
            most = len(values) / (0.9 if home else 0.5)
            holders = [
                s
                for s in holders
                if s.members[()] is domain or s.letters == (letter,) or len(s.elements[()]) <= most
            ]
        within = min(
            holders,
            key=lambda s: (
                s.members[()] is not domain,
                s.letters != (letter,),
                len(s.elements[()]),
            ),
            default=None,
        )
        if not letter:
            letter = (
                self._letter(within) if within else unused("ijklmn"[position % 6 :], self.taken)
            )
        return Axis(letter, home, within)

    def _letter(self, family: Family) -> str:
        if len(family.letters) == 1:
            return family.letters[0]
        if family not in self._invented:
            initial = re.findall("[a-z]", family.name.rpartition(".")[2].lower())[:1]
            self._invented[family] = unused([*initial, *"ijklmnpqrs"], self.taken)
            self.taken.add(self._invented[family])
        return self._invented[family]


def _factors(component: Any) -> list[Any]:
    return _factors_of(component.index_set()) if component.is_indexed() else []


def _factors_of(product: Any) -> list[Any]:
    return list(product.subsets(False)) if hasattr(product, "subsets") else []
