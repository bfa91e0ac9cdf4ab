"""What is said of each component of a model, section by section."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr
from pyomo.core.base.component import ActiveComponent
from pyomo.mpec import Complementarity

from wardrop.models.reformulate import Condition, conditions_of
from wardrop.workbench.explanation.families import KINDS, REAL, Families, Family, Key
from wardrop.workbench.explanation.formulas import Table
from wardrop.workbench.explanation.notation import Text
from wardrop.workbench.explanation.patterns import Patterns
from wardrop.workbench.explanation.writing import Writer, bind

_ELEMENTS, _ENTRIES, _STATEMENTS = 6, 3, 12
_TITLES = {
    pyo.Var: "Variables",
    pyo.Expression: "Named expressions",
    pyo.Objective: "Objective",
    pyo.Constraint: "Constraints",
    Complementarity: "Complementarity conditions",
}


@dataclass(frozen=True)
class Item:
    name: str
    symbol: str
    words: str
    formulas: list[str] = field(default_factory=list)
    dual: str = ""


def rows_of(family: Family, conditions: dict[int, Condition]) -> dict[Key, Sequence[Any]]:
    """What each active member states: expressions, with signs and words between them."""
    members = family.members.items()
    if family.kind is Complementarity:
        return {key: _condition(conditions[id(m)]) for key, m in members if id(m) in conditions}
    if family.kind is pyo.Var:
        return {key: _bounds(member) for key, member in members}
    if family.kind is pyo.Expression:
        return {key: (m, "=", m.expr) for key, m in members if m.expr is not None}
    state = _goal if family.kind is pyo.Objective else _constraint
    return {key: state(m) for key, m in members if m.active and m.expr is not None}


def _between(low: Any, body: Any, high: Any) -> tuple[Any, ...]:
    if high is None:
        return (body, "free") if low is None else (body, ">=", low)
    return (body, "<=", high) if low is None else (low, "<=", body, "<=", high)


def _bounds(variable: Any) -> tuple[Any, ...]:
    if variable.fixed:
        return (variable, "fixed") if variable.value is None else (variable, "=", variable.value)
    if variable.is_binary() and variable.bounds == (0, 1):
        return variable, "binary"
    row = _between(variable.lower, variable, variable.upper)
    if variable.is_continuous():
        return row
    return *row, "and integer" if variable.is_integer() else f"and in {variable.domain}"


def _goal(objective: Any) -> tuple[Any, ...]:
    return "minimise" if objective.is_minimizing() else "maximise", objective.expr


def _constraint(row: Any) -> tuple[Any, ...]:
    """With the sides that its author wrote, but a side without variables on the right."""
    if not isinstance(row.expr, expr.EqualityExpression | expr.InequalityExpression):
        low, body, high = row.to_bounded_expression()
        return (body, "=", high) if row.equality else _between(low, body, high)
    left, right = row.expr.args
    is_equation = isinstance(row.expr, expr.EqualityExpression)
    if left is None or right is None:
        return _between(*row.to_bounded_expression())
    if not pyo.is_potentially_variable(left):
        return right, "=" if is_equation else ">=", left
    return left, "=" if is_equation else "<=", right


def _condition(condition: Condition) -> tuple[Any, ...]:
    if condition.first is None:
        return condition.second, "=", 0
    if condition.span == float("inf"):
        return 0, "<=", condition.first, "complements", condition.second, ">=", 0
    return 0, "<=", condition.first, "<=", condition.span, "complements", condition.second


class Sections:
    def __init__(self, model: Any, notation: Text) -> None:
        self.model, self.notation, self.families = model, notation, Families(model)
        self.conditions = {id(found.source): found for found in conditions_of(model)}
        self.patterns = Patterns(self.families)
        for family in self.families.sets:
            self.families.element_axes(family)  # Index letters are chosen before coefficients.
        self.writer = Writer(self.families, notation)

    def by_title(self) -> dict[str, list[Item]]:
        stated = {
            title: [self._stated(family) for family in self.families.of(kind)]
            for kind, title in _TITLES.items()
        }
        tables = self.writer.tables
        sections = {
            "Sets": [
                *map(self._set, self.families.sets),
                *(self._table(table) for table in tables if table.kind != "number"),
            ],
            "Parameters": [
                *map(self._parameter, self.families.of(pyo.Param)),
                *(self._table(table) for table in tables if table.kind == "number"),
            ],
            **stated,
            "Not written out": list(self._others()),
        }
        return {title: items for title, items in sections.items() if items}

    def _others(self) -> Iterator[Item]:
        for part in self.model.component_objects(active=True):
            is_silent = part.ctype in (*KINDS, pyo.Block, pyo.Suffix)
            if isinstance(part, ActiveComponent) and not is_silent:
                yield Item(part.name, "", part.doc or part.ctype.__name__)

    def _head(self, family: Family) -> str:
        axes = self.families.axes(family, family.arity)
        letters = bind([], [axis.letter for axis in axes])
        return self.notation.symbol(family.symbol, [self.notation.symbol(a) for a in letters])

    def _stated(self, family: Family) -> Item:
        self.writer.component = family.name
        rows = rows_of(family, self.conditions)
        statements = self.patterns.statements(family, rows)
        formulas = [self.writer.statement(found) for found in islice(statements, _STATEMENTS)]
        if next(statements, None):
            formulas.append(self.notation.sign("and members of other forms"))
        words, _, dual = family.words.partition("Dual:")
        has_goal = bool(self.families.of(pyo.Objective))
        if family.kind is pyo.Constraint and has_goal and not dual:
            dual = "how the optimum changes for each unit that the right-hand side rises"
        name = f"{family.name} ({len(rows)})" if family.index_sets else family.name
        symbol = self._head(family) if family.kind in (pyo.Var, pyo.Expression) else ""
        return Item(name, symbol, words, formulas, dual.strip())

    def _set(self, family: Family) -> Item:
        notation, head = self.notation, self._head(family)
        if letters := bind([], [axis.letter for axis in self.families.element_axes(family)]):
            element = self.writer.together([notation.symbol(letter) for letter in letters])
            head = f"{element} {notation.sign('in')} {head}"
        entries = [
            f"{notation.symbol(family.symbol, self._ids(key))} = {self._elements(list(elements))}"
            for key, elements in islice(family.elements.items(), _ENTRIES)
        ]
        size = len(family.elements.get((), family.members))
        name = f"{family.name} ({size})" if family.elements else family.name
        return Item(name, head, family.words, self._some(entries, len(family.elements)))

    def _parameter(self, family: Family) -> Item:
        notation = self.notation
        values = {key: _value(member) for key, member in family.members.items()}
        entries = [
            f"{notation.symbol(family.symbol, self._ids(key))} = {self._value(value)}"
            for key, value in islice(values.items(), _ENTRIES)
        ]
        formulas = self._some(entries, len(values), list(values.values()))
        if family.default is not None and (family.index_sets or not values):
            formulas.append(f"{notation.sign('by default')} {notation.number(family.default)}")
        name = f"{family.name} ({len(values)})" if family.index_sets else family.name
        return Item(name, self._head(family), family.words, formulas)

    def _table(self, table: Table) -> Item:
        _, letters, component = self.writer.tables[table]
        head = self.writer.entry(table, [self.notation.symbol(letter) for letter in letters])
        write: Any = {
            "number": self._value,
            "index": self.notation.id,
            "subset": lambda elements: self._elements(_in_order(elements, table)),
        }[table.kind]
        entries = [
            f"{self.writer.entry(table, self._ids(key))} = {write(value)}"
            for key, value in islice(table.entries.items(), _ENTRIES)
        ]
        what = {"number": "numbers", "index": "an element", "subset": "a set"}[table.kind]
        if table.kind != "number" and all(axis.within for axis in table.axes):
            whole = " x ".join(axis.within.name for axis in table.axes if axis.within)
            what = f"{what.replace('set', 'subset')} of {whole}"
        if table.kind != "number" and letters:
            what += f" that depends on {' and '.join(letters)}"
        words = f"{what}, used in {component}"
        numbers = list(table.entries.values()) if table.kind == "number" else []
        return Item("", head, words, self._some(entries, len(table.entries), numbers))

    def _ids(self, key: Key) -> list[str]:
        return [self.notation.id(part) for part in key]

    def _value(self, value: Any) -> str:
        is_number = isinstance(value, REAL)
        return self.notation.number(value) if is_number else self.notation.id(value)

    def _elements(self, elements: list[Key]) -> str:
        sign = self.notation.sign
        shown = [self.writer.together(self._ids(element)) for element in elements[:_ELEMENTS]]
        return (
            sign("{")
            + sign(",").join(shown + [sign("...")] * bool(elements[_ELEMENTS:]))
            + sign("}")
        )

    def _some(self, entries: list[str], total: int, values: Sequence[Any] = ()) -> list[str]:
        """The first entries, and the range of the values if there are more."""
        sign, number = self.notation.sign, self.notation.number
        if total > len(entries):
            entries = [*entries, sign("...")]
            if values and all(isinstance(value, REAL) for value in values):
                low, high = number(min(values)), number(max(values))
                span = f"{sign('all')} {low}"
                entries[-1] += " " + (
                    span if low == high else f"{sign('from')} {low} {sign('to')} {high}"
                )
        return [self.notation.gap.join(entries)] if entries else []


def _value(member: Any) -> Any:
    if not hasattr(member, "parent_component"):
        return member
    return pyo.value(member, exception=False)


def _in_order(elements: frozenset[Key], table: Table) -> list[Key]:
    """That of the model's Sets where there are any, and the same on every run."""
    places = [axis.within.elements[()] if axis.within else {} for axis in table.axes]

    def place(element: Key) -> list[tuple[int, int, str]]:
        pairs = zip(places, element, strict=True)
        return [(known.get((id_,), 0), len(str(id_)), str(id_)) for known, id_ in pairs]

    return sorted(elements, key=place)
