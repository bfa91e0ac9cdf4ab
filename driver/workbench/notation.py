"""Pyomo expressions as mathematics, in plain text or in LaTeX."""

import re
from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr

_TERMS_SHOWN = 4
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_LATEX_SPECIALS = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{character: "\\" + character for character in "#$%&_{}"},
}


class Text:
    """The spelling of each part. `write` puts the parts together."""

    less, more, times = "<=", ">=", " * "

    def words(self, text: str) -> str:
        return "".join(c if c.isprintable() else " " for c in text)

    def number(self, number: float) -> str:
        return f"{number:.6g}"

    def symbol(self, name: str, index: tuple[Any, ...]) -> str:
        return self.words(f"{name}[{', '.join(map(str, index))}]" if index else name)

    def power(self, base: str, exponent: Any) -> str:
        return f"{base}^{self.write(exponent, _ATOM)}"

    def fraction(self, top: Any, bottom: Any) -> str:
        return f"{self.write(top, _PRODUCT)} / {self.write(bottom, _POWER)}"

    def call(self, name: str, arguments: list[str]) -> str:
        return self.symbol(name, ()) + f"({', '.join(arguments)})"

    def more_terms(self, count: int) -> str:
        return f"... ({count} more terms)"

    def write(self, node: Any, within: int = _SUM) -> str:
        """With brackets if it binds less tightly than what it stands within."""
        text, binding = self._spell(node)
        binding = _SUM if text.startswith("-") else binding
        return f"({text})" if binding < within else text

    def _spell(self, node: Any) -> tuple[str, int]:
        if type(node) in native_numeric_types or node.is_constant():
            return self.number(expr.value(node)), _ATOM
        if not node.is_expression_type() or node.is_named_expression_type():
            return self.name_of(node), _ATOM
        if isinstance(node, expr.SumExpression):
            return self._sum(node.args), _SUM
        if isinstance(node, expr.NegationExpression):
            return "-" + self.write(node.args[0], _PRODUCT), _SUM
        if isinstance(node, expr.ProductExpression):
            return self._product(*node.args), _PRODUCT
        if isinstance(node, expr.DivisionExpression):
            return self.fraction(*node.args), _PRODUCT
        if isinstance(node, expr.PowExpression):
            return self.power(self.write(node.args[0], _ATOM), node.args[1]), _POWER
        parts = [self.write(part) for part in node.args]
        if isinstance(node, expr.RelationalExpression):
            sign = "=" if isinstance(node, expr.EqualityExpression) else self.less
            return f" {sign} ".join(parts), _SUM
        return self.call(node.getname(), parts), _ATOM

    def name_of(self, component: Any) -> str:
        index = component.index()
        index = () if index is None else index if isinstance(index, tuple) else (index,)
        return self.symbol(component.parent_component().name, index)

    def _sum(self, terms: list[Any]) -> str:
        shown = terms if len(terms) <= _TERMS_SHOWN + 1 else terms[: _TERMS_SHOWN - 1]
        parts = [self.write(term) for term in shown]
        if len(shown) < len(terms):
            parts += [self.more_terms(len(terms) - _TERMS_SHOWN), self.write(terms[-1])]
        later = (f" - {part[1:]}" if part.startswith("-") else f" + {part}" for part in parts[1:])
        return "".join([*parts[:1], *later]) or "0"

    def _product(self, left: Any, right: Any) -> str:
        rest = self.write(right, _PRODUCT)
        if type(left) not in native_numeric_types:
            return self.write(left, _PRODUCT) + self.times + rest
        factor = "" if abs(left) == 1 else self.number(abs(left)) + self.times
        return ("-" if left < 0 else "") + factor + rest


class Latex(Text):
    less, more, times = r"\le", r"\ge", r" \, "

    def words(self, text: str) -> str:
        return "".join(_LATEX_SPECIALS.get(c, c) for c in super().words(text))

    def number(self, number: float) -> str:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", super().number(number))

    def symbol(self, name: str, index: tuple[Any, ...]) -> str:
        below = ",".join(rf"\text{{{self.words(str(part))}}}" for part in index)
        return rf"\text{{{self.words(name)}}}" + (f"_{{{below}}}" if index else "")

    def power(self, base: str, exponent: Any) -> str:
        return f"{{{base}}}^{{{self.write(exponent)}}}"

    def fraction(self, top: Any, bottom: Any) -> str:
        return rf"\frac{{{self.write(top)}}}{{{self.write(bottom)}}}"

    def more_terms(self, count: int) -> str:
        return rf"\dots \text{{({count} more terms)}}"
