"""Formulas written out, with letters for their indices and symbols for their tables."""

from collections.abc import Sequence

from wardrop.workbench.explanation.families import Families, Family, unused
from wardrop.workbench.explanation.formulas import (
    Formula,
    Function,
    Id,
    Index,
    Indicator,
    Letter,
    Neighbour,
    Product,
    Range,
    Statement,
    Sum,
    Symbol,
    Table,
)
from wardrop.workbench.explanation.notation import Text
from wardrop.workbench.explanation.terms import BRACKETS, FRACTION, POWER

_MOST_TERMS = 16
_COEFFICIENTS = [*"bcdeghpuw", "alpha", "beta", "gamma", "kappa", "eta", "mu", "nu", "sigma"]


def bind(bound: Sequence[str], wishes: Sequence[str]) -> list[str]:
    """The letters with new ones added, primed where they are in use."""
    letters = list(bound)
    for wish in wishes:
        letters.append(unused([wish, wish + "'", wish + "''"], letters))
    return letters


class Writer:
    def __init__(self, families: Families, notation: Text) -> None:
        self.notation = notation
        self.component = ""
        self.tables: dict[Table, tuple[str, list[str], str]] = {}
        """Those written so far: each one's symbol, index letters and first component."""
        self._taken = set(families.taken)
        self._sets = {(family.symbol, False) for family in families.sets}

    def statement(self, statement: Statement) -> str:
        sign = self.notation.sign
        letters, over = self._ranges(statement.ranges, [])
        parts = [
            sign(part) if isinstance(part, str) else self._formula(part, letters)
            for part in statement.parts
        ]
        if over:
            parts += [sign("for all" if statement.ranges[0].within else "for"), ", ".join(over)]
        return " ".join(parts)

    def together(self, parts: Sequence[str]) -> str:
        return parts[0] if len(parts) == 1 else f"({self.notation.comma.join(parts)})"

    def symbol(self, symbol: Symbol, letters: list[str]) -> str:
        source, spell = symbol.source, self.notation.symbol
        indices = [self._index(index, letters) for index in symbol.indices]
        if isinstance(source, Family):
            return spell(source.symbol, indices)
        if source not in self.tables:
            own = [letters[index.level] for index in symbol.indices if isinstance(index, Letter)]
            self.tables[source] = self._invent(source, bool(own), letters), own, self.component
        return self.entry(source, indices)

    def entry(self, table: Table, indices: Sequence[str]) -> str:
        name, spell = self.tables[table][0], self.notation.symbol
        if table.kind == "number" or not indices:
            return spell(name, indices)
        return f"{spell(name)}({self.notation.comma.join(indices)})"

    def _invent(self, table: Table, is_indexed: bool, letters: list[str]) -> str:
        if table.kind == "number":
            name = unused(_COEFFICIENTS, self._taken | set(letters))
        elif table.kind == "index":
            stem = table.axes[0].letter.rstrip("'")
            name = unused([stem, f"{stem}_1"], self._taken | {stem})
        else:
            whole = table.axes[0].within if len(table.axes) == 1 else None
            stem = "S" if table.axes[1:] else table.axes[0].letter.rstrip("'").upper()
            stem = whole.symbol if whole and whole.letters else stem
            taken = {symbol for symbol, indexed in self._sets if indexed == is_indexed}
            taken |= self._taken - {symbol for symbol, _ in self._sets}
            name = unused([stem, stem + "'", stem + "''"], taken)
            self._sets.add((name, is_indexed))
        self._taken.add(name)
        return name

    def _index(self, index: Index, letters: list[str]) -> str:
        notation = self.notation
        if isinstance(index, Id):
            return notation.id(index.value)
        if isinstance(index, Symbol):
            return self.symbol(index, letters)
        text = notation.symbol(letters[index.level])
        if isinstance(index, Neighbour):
            return notation.call("next" if index.step > 0 else "prev", [text])
        if index.sign:
            text += ("+" if index.sign > 0 else "-") + notation.symbol(letters[index.other])
        return text + (f"{index.shift:+d}" if index.shift else "")

    def _ranges(self, ranges: Sequence[Range], letters: list[str]) -> tuple[list[str], list[str]]:
        """The letters within the ranges, and the text of each range."""
        texts = []
        for part in ranges:
            old, letters = len(letters), bind(letters, part.letters)
            texts.append(self._range(part, letters, old))
        return letters, texts

    def _range(self, part: Range, letters: list[str], old: int) -> str:
        sign = self.notation.sign
        own = letters[old : old + len(part.letters)]
        new = self.together([self.notation.symbol(letter) for letter in own])
        element = self.together([self._index(index, letters) for index in part.element])
        if part.within is None:
            return f"{new} = {element}"
        text = f"{element} {sign('in')} {self.symbol(part.within, letters)}"
        if len(part.element) > len(own):
            return f"{new}: {text}"
        limits = (f"{new} {sign(how)} {self._index(at, letters)}" for how, at in part.conditions)
        return ", ".join([text, *limits])

    def _formula(self, formula: Formula, letters: list[str]) -> str:
        text = ""
        for product in formula[:_MOST_TERMS]:
            minus = product.number < 0
            text += (" - " if minus else " + ") if text else "-" * minus
            text += self._product(product, letters)
        if rest := formula[_MOST_TERMS:]:
            text += f" + {self.notation.sign(f'({len(rest)} more terms)')}"
        return text or "0"

    def _product(self, product: Product, letters: list[str]) -> str:
        """Without its sign. A sum reaches to the next + or - outside brackets."""
        notation, size = self.notation, abs(product.number)
        parts = [notation.number(size)] if size != 1 or not product.factors else []
        for place, factor in enumerate(product.factors):
            if isinstance(factor, Symbol):
                parts.append(self.symbol(factor, letters))
            elif isinstance(factor, Sum):
                within, over = self._ranges(factor.ranges, letters)
                body = self._formula(factor.body, within)
                body = notation.brackets(body) if len(factor.body) > 1 else body
                parts.append(f"{notation.sum(over)} {body}")
            elif isinstance(factor, Indicator):
                own, old, tests = [letters[level] for level in factor.levels], 0, []
                for part in factor.ranges:
                    tests.append(self._range(part, own, old))
                    old += len(part.letters)
                parts.append(f"[{', '.join(tests)}]")
            elif place == len(product.factors) - 1 and _is_one_sum(factor):
                parts.append(self._formula(factor.arguments[0], letters))
            else:
                text = self._function(factor, letters)
                is_open = factor.name == FRACTION and product.factors[place + 1 :]
                parts.append(f"({text})" if is_open and type(notation) is Text else text)
        return notation.product(parts)

    def _function(self, function: Function, letters: list[str]) -> str:
        notation, name = self.notation, function.name
        texts = [self._formula(argument, letters) for argument in function.arguments]
        simple = [_is_simple(argument) for argument in function.arguments]
        if name == BRACKETS:
            return notation.brackets(texts[0])
        if name == POWER:
            base = texts[0] if simple[0] else notation.brackets(texts[0])
            return notation.power(base, texts[1], simple[1])
        if name == FRACTION:
            top = function.arguments[0]
            is_product = len(top) == 1 and not any(_is_open(factor) for factor in top[0].factors)
            return notation.fraction(texts[0], texts[1], (is_product, simple[1]))
        if name in ("<", "<=", "=", "and"):
            return notation.brackets(f" {notation.sign(name)} ".join(texts))
        return notation.call(name, texts)


def _is_one_sum(function: Function) -> bool:
    if function.name != BRACKETS or len(function.arguments[0]) != 1:
        return False
    (only,) = function.arguments[0]
    return only.number == 1 and any(isinstance(factor, Sum) for factor in only.factors)


def _is_simple(formula: Formula) -> bool:
    """Whether it needs no brackets as a base, an exponent or a divisor."""
    if len(formula) != 1:
        return not formula
    number, factors = formula[0].number, formula[0].factors
    if not factors:
        return 1e-4 <= number < 999_999
    is_power = isinstance(factors[0], Function) and factors[0].name == POWER
    return number == 1 and len(factors) == 1 and not (is_power or _is_open(factors[0]))


def _is_open(factor: Symbol | Indicator | Function | Sum) -> bool:
    """Whether what follows it could be read as a part of it."""
    if isinstance(factor, Function):
        return factor.name == FRACTION or _is_one_sum(factor)
    return not isinstance(factor, Symbol)
