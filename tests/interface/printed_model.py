"""Reads what `explain` prints as a person would, and checks it against the model at a point.

It knows the notation of docs/models.md and nothing of how the text was made.
"""

import math
import random
import re
from unittest.mock import patch

import pyomo.environ as pyo
from pyomo.mpec import Complementarity
from pytest import approx

import wardrop as wd
from wardrop.models.reformulate import conditions_of
from wardrop.workbench import explanation
from wardrop.workbench.explanation import notation, sections, writing

NAME = r"[^\W\d][\w.]*'*"
TOKEN = rf"""'(?:[^'\\]|\\.)*'|"[^"]*"|\d[\d.]*(?:e[-+]\d+)?|sum_\{{|{NAME}|[<>!]=|\S"""
FUNCTIONS = {
    "abs": abs,
    "max": max,
    "min": min,
    "Expr_if": lambda c, a, b: a if c else b,
    **vars(math),
}


def key(value):
    return value if isinstance(value, tuple) else (value,)


class Reader:
    """Turns one line into Python. Letters become variables, and symbols look into `data`."""

    def __init__(self, line, symbols):
        raised = "".join(rf"{re.escape(s)}(?![\w'])|" for s in symbols if "^" in s)
        self.tokens, self.bound = [*re.findall(raised + TOKEN, line), ""], []

    def take(self, *wanted):
        return self.tokens.pop(0) if self.tokens[0] in wanted else None

    def formula(self):
        text = (self.take("-") or "") + self.term()
        while sign := self.take("+", "-"):
            text += sign + self.term()
        return text

    def term(self):
        if self.take("sum_{"):
            outer, loops = list(self.bound), self.ranges()
            assert self.take("}")
            text, self.bound = f"sum({self.term()} {loops})", outer
            return text
        if self.take("["):
            loops = self.ranges()
            assert [self.take("]"), self.take("*")] == ["]", "*"]
            return f"sum({self.term()} {loops})"
        text = self.atom()
        if self.take("^"):
            text += "**" + self.atom()
        if self.take("/"):
            text += "/" + self.atom()
        return text + "*" + self.term() if self.take("*") else text

    def items(self, end):
        found = []
        while not self.take(end):
            found.append(self.formula())
            if sign := self.take("<=", "<"):
                found[-1] += sign + self.formula()
            self.take(",")
        return found

    def atom(self):
        token = self.tokens.pop(0)
        if token in "({":
            found = ",".join(self.items(")" if token == "(" else "}"))
            return f"({found})" if token == "(" else f"[{found}]"
        if token[0] in "'\"" or token[0].isdigit():
            return token
        opening = self.take("[", "(")
        if token in self.bound and not opening:
            return f"_{self.bound.index(token)}"
        indices = self.items("]" if opening == "[" else ")") if opening else []
        return f"look({token!r}, {opening!r}, ({''.join(f'{i},' for i in indices)}))"

    def letters(self):
        if not self.take("("):
            return [self.tokens.pop(0)]
        end = self.tokens.index(")")
        letters, self.tokens = self.tokens[:end:2], self.tokens[end + 1 :]
        return letters

    def ranges(self):
        loops = "for _ in [0]"
        while True:
            letters = self.letters()
            if self.take(":"):
                letters = self.letters()
            sign, source = self.tokens.pop(0), self.formula()
            if sign not in ("in", "="):
                loops += f" if _{self.bound.index(*letters)} {sign} {source}"
            else:
                loops += f" for e in map(key, {source if sign == 'in' else f'[{source}]'})"
                for place, letter in enumerate(letters):
                    if letter in self.bound:
                        loops += f" if _{self.bound.index(letter)} == e[{place}]"
                    else:
                        loops += f" for _{len(self.bound)} in [e[{place}]]"
                        self.bound.append(letter)
            if not self.take(","):
                return loops


class Printed:
    def __init__(self, model):
        with (
            patch.multiple(sections, _ELEMENTS=10**6, _ENTRIES=10**6, _STATEMENTS=10**6),
            patch.object(writing, "_MOST_TERMS", 10**6),
            patch.object(explanation, "_WIDTH", 10**9),
            patch.object(notation.Text, "number", lambda _, number: repr(number)),
        ):
            self.text = wd.explain(model)
        self.model, self.data, self.lines, self.defaults, self.symbols = model, {}, {}, {}, []
        for section in self.text.split("\n\n")[1:]:
            title, *items = re.split(r"\n  (?=\S)", section)
            for item in items:
                heading, *lines = item.split("\n")
                lines = [line.strip() for line in lines if line.startswith(" " * 6)]
                self.read(title, heading, lines)

    def read(self, title, heading, lines):
        name, symbol = re.match(
            r"([^\s:,]+)(?: \(\d+\))?(?:, (?:[^:]* in )?([^\[:]+))?", heading
        ).groups()
        self.symbols.append(symbol := symbol or name)
        if title not in ("SETS", "PARAMETERS"):
            self.lines[name] = lines
            if title in ("VARIABLES", "NAMED EXPRESSIONS"):
                for index, member in self.model.find_component(name).items():
                    place = ("[", key(index)) if index is not None else (None, ())
                    self.data[symbol, *place] = pyo.value(member)
            return
        for line in lines:
            if line.startswith("by default"):
                self.defaults[symbol] = float(line.split()[-1])
                continue
            reader = Reader(line, self.symbols)
            while reader.tokens[0]:
                place = eval(reader.atom(), {"look": lambda *place: place})
                assert reader.take("=")
                assert place not in self.data, f"{place} means two things"
                self.data[place] = eval(
                    reader.formula(), {"look": lambda word, *_: eval(word, {"inf": math.inf})}
                )
                reader.take(",")

    def look(self, symbol, opening, indices):
        if (symbol, opening, indices) in self.data:
            return self.data[symbol, opening, indices]
        if symbol in ("prev", "next"):
            step = 1 if symbol == "next" else -1
            orders = (list(s) for s in self.model.component_objects(pyo.Set) if not s.is_indexed())
            steps = (dict(zip(order[::step], order[::step][1:], strict=False)) for order in orders)
            return next(step[indices[0]] for step in steps if indices[0] in step)
        return FUNCTIONS[symbol](*indices) if opening == "(" else self.defaults[symbol]

    def statements(self, name):
        """Each member's signs and words, and the values between them."""
        for line in self.lines[name]:
            line, _, domain = line.partition("   for ")
            head = Reader(domain.removeprefix("all "), self.symbols)
            loops = head.ranges() if domain else "for _ in [0]"
            reader = Reader(line, self.symbols)
            reader.bound, signs, sides = head.bound, [], []
            words = ("minimise", "maximise", "free", "binary", "and", "integer", "complements")
            while reader.tokens[0]:
                if sign := reader.take("<=", ">=", "=", *words):
                    signs.append(sign)
                else:
                    sides.append(reader.formula())
            source = f"[({','.join(sides)},) {loops}]"
            yield from ((signs, v) for v in eval(source, {"look": self.look, "key": key}))


def slacks(signs, values):
    signs = [sign for sign in signs if sign != "complements"]
    pairs = zip(signs, values, values[1:], strict=False)
    return [
        {"=": ("=", abs(a - b)), "<=": ("<", b - a), ">=": ("<", a - b)}[s] for s, a, b in pairs
    ]


def bound_slacks(low, value, high):
    return [("<", s * (value - end)) for s, end in ((1, low), (-1, high)) if end is not None]


def assert_same(printed, true):
    printed, true = sorted(printed), sorted(true)
    assert [sign for sign, _ in printed] == [sign for sign, _ in true]
    assert [value for _, value in printed] == approx([value for _, value in true], abs=1e-6)


def assert_printed_truly(model, seed=0):
    """Moves the variables to a random point, where every statement must have the model's value."""
    draw = random.Random(seed).uniform
    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(draw(0.5, 2), skip_validation=True)
    printed = Printed(model)
    for name in printed.lines:
        family, stated = model.find_component(name), list(printed.statements(name))
        members = [m for m in family.values() if getattr(m, "active", True)]
        assert len(stated) == len(members), name
        found, true = [slack for statement in stated for slack in slacks(*statement)], []
        if family.ctype is pyo.Objective:
            found = [(signs[0], values[0]) for signs, values in stated]
            true = [("minimise" if m.is_minimizing() else "maximise", m()) for m in members]
        elif family.ctype is Complementarity:
            found = [(str(n), values[n]) for _, values in stated for n in (1, 2)]
            mine = [c for c in conditions_of(model) if c.source.parent_component() is family]
            true = [(n, pyo.value(v)) for c in mine for n, v in (("1", c.first), ("2", c.second))]
        elif family.ctype is pyo.Expression:
            true = [("=", 0)] * len(members)
        elif family.ctype is pyo.Var:
            for m in (m for m in members if m.fixed or not m.is_binary()):
                true += [("=", 0)] if m.fixed else bound_slacks(m.lb, m.value, m.ub)
        else:
            for m in members:
                true += [("=", abs(m() - m.ub))] if m.equality else bound_slacks(m.lb, m(), m.ub)
        assert_same(found, true)
    return printed.text
