"""A Pyomo model as readable mathematics, taken from the model itself."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity

from wardrop.data.errors import InputError
from wardrop.workbench.notation import Latex, Text

_EXAMPLES, _MEMBERS = 2, 5


@dataclass(frozen=True)
class _Item:
    heading: str
    doc: str
    formulas: list[str]
    dual: str = ""


def explain(model: Any, *, latex: bool = False) -> str:
    """The model's sets, parameters, variables, objective and constraints, and what duals mean.

    Each family is shown by its first members, and a long sum by its first terms. In a
    constraint's `doc`, what follows "Dual:" explains its dual.
    """
    if not isinstance(model, pyo.Block):
        raise InputError(f"explain needs a Pyomo model from build(), not {type(model).__name__}.")
    notation = Latex() if latex else Text()
    sections = {
        title: items for title, found in _sections(model, notation) if (items := list(found))
    }
    return (_as_latex if latex else _as_text)(model.local_name, model.doc or "", sections, notation)


def _sections(model: Any, notation: Text) -> Iterator[tuple[str, Iterator[_Item]]]:
    def items(kind: Any, formula: Any) -> Iterator[_Item]:
        for family in model.component_objects(kind, active=True):
            doc, _, dual = (family.doc or "").partition("Dual:")
            if kind is pyo.Constraint and not dual:
                dual = _general_dual(model)
            members = [family] if kind is pyo.Set else islice(family.values(), _EXAMPLES)
            formulas = [text for member in members if (text := formula(member, notation))]
            yield _Item(_heading(family), doc.strip().rstrip("."), formulas, dual.strip())

    yield "Sets", items(pyo.Set, _members)
    yield "Parameters", items(pyo.Param, lambda *_: "")
    yield "Variables", items(pyo.Var, _bounds)
    yield "Named expressions", items(pyo.Expression, _definition)
    yield "Objective", items(pyo.Objective, _goal)
    yield "Constraints", items(pyo.Constraint, _constraint)
    yield "Complementarity conditions", items(Complementarity, _condition)


def _heading(family: Any) -> str:
    if family.ctype is pyo.Set:
        return f"{family.name} ({len(family)})"
    if not family.is_indexed():
        return family.name
    sets = [s.name for s in family.index_set().subsets() if s.parent_block() is not None]
    return f"{family.name}{' over ' + ' x '.join(sets) if sets else ''} ({len(family)})"


def _general_dual(model: Any) -> str:
    if next(model.component_data_objects(pyo.Objective, active=True), None) is None:
        return ""
    return "how the objective changes as the right-hand side rises by 1"


def _members(family: Any, notation: Text) -> str:
    if family.is_indexed() or not len(family):
        return ""
    first = [
        f"({', '.join(map(str, member))})" if isinstance(member, tuple) else str(member)
        for member in islice(family, _MEMBERS)
    ]
    return notation.symbol(", ".join(first) + (", ..." if len(family) > _MEMBERS else ""), ())


def _between(low: Any, body: str, high: Any, notation: Text) -> str:
    if high is None:
        return f"{body} {notation.more} {notation.write(low)}"
    above = "" if low is None else f"{notation.write(low)} {notation.less} "
    return f"{above}{body} {notation.less} {notation.write(high)}"


def _bounds(variable: Any, notation: Text) -> str:
    name = notation.name_of(variable)
    if variable.fixed:
        return f"{name} = {notation.number(variable.value)}"
    if variable.bounds == (None, None):
        return f"{name} {notation.symbol(' free', ())}".replace("  ", " ")
    kind = "" if variable.is_continuous() else notation.symbol(", whole", ())
    return _between(variable.lb, name, variable.ub, notation) + kind


def _definition(named: Any, notation: Text) -> str:
    return f"{notation.name_of(named)} = {notation.write(named.expr)}"


def _goal(objective: Any, notation: Text) -> str:
    sense = "minimise " if objective.is_minimizing() else "maximise "
    return notation.symbol(sense, ()) + notation.write(objective.expr)


def _constraint(row: Any, notation: Text) -> str:
    low, body, high = row.to_bounded_expression()
    if row.equality:
        return f"{notation.write(body)} = {notation.write(high)}"
    return _between(low, notation.write(body), high, notation)


def _condition(condition: Any, notation: Text) -> str:
    joint = r" \;\perp\; " if isinstance(notation, Latex) else "  complements  "
    return joint.join(notation.write(side) for side in condition._args)


def _as_text(title: str, doc: str, sections: dict[str, list[_Item]], notation: Text) -> str:
    def wrap(text: str, indent: int, hanging: int) -> str:
        margins: Any = {"initial_indent": " " * indent, "subsequent_indent": " " * hanging}
        return textwrap.fill(text, 100, break_on_hyphens=False, **margins)

    lines = [notation.words(title), *(["", textwrap.indent(doc, "  ")] if doc else [])]
    for name, items in sections.items():
        lines += ["", name.upper()]
        for item in items:
            lines.append(wrap(": ".join(filter(None, (item.heading, item.doc))), 2, 4))
            lines += [wrap(formula, 6, 10) for formula in item.formulas]
            lines += [wrap(f"Dual: {item.dual}", 4, 6)] if item.dual else []
    return "\n".join(lines) + "\n"


def _as_latex(title: str, doc: str, sections: dict[str, list[_Item]], notation: Text) -> str:
    words = notation.words
    lines = [
        r"\documentclass{article}",
        r"\usepackage{amsmath}",
        r"\usepackage[margin=15mm]{geometry}",
        r"\begin{document}\raggedright",
        rf"\section*{{{words(title)}}}",
        *(
            rf"\par{{\small\ttfamily\strut{{}}{words(line).replace(' ', '~')}}}"
            for line in doc.splitlines()
        ),
    ]
    for name, items in sections.items():
        lines += [rf"\subsection*{{{name}}}", r"\begin{itemize}"]
        for item in items:
            lines.append(rf"\item \textbf{{{words(item.heading)}}} {words(item.doc)}")
            # Inline mathematics, because only that breaks across lines by itself.
            lines += [rf"\par $\displaystyle {formula}$" for formula in item.formulas]
            lines += [rf"\par \emph{{Dual:}} {words(item.dual)}"] if item.dual else []
        lines.append(r"\end{itemize}")
    return "\n".join([*lines, r"\end{document}", ""])
