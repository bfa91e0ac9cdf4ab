"""How each piece of a formula is spelt, in plain text and in LaTeX."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from wardrop.workbench.explanation.families import GREEK, WHOLE

NO_BREAK = "\0"
"""Stands for a space at which no line may break, until the lines are made."""
_SPECIALS = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{character: "\\" + character for character in "#$%&_{}"},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_SIGNS = {
    "<=": r"\le",
    ">=": r"\ge",
    "!=": r"\ne",
    "in": r"\in",
    "...": r"\dots",
    ",": r",\allowbreak ",
    "complements": r"\;\perp\;",
    "for all": r"\qquad \forall\,",
    "for": r"\qquad \text{for }",
    "{": r"\{",
    "}": r"\}",
    **{sign: sign for sign in "=<"},
}
_LONGEST_SIDE = 200
_SCRIPT = r"([_^])(\{[^}]*\}|[^_^']+)"


class Text:
    comma, gap = ", ", ", "

    def words(self, text: str) -> str:
        return "".join(c if c.isprintable() else " " for c in text)

    def sign(self, sign: str) -> str:
        """An operator, or words within a formula."""
        return {
            "for all": "  for all",
            "for": "  for",
            "complements": " complements ",
            ",": ", ",
        }.get(sign, sign)

    def number(self, number: float) -> str:
        return f"{number:.6g}"

    def id(self, value: Any) -> str:
        """Quoted, so that no id is taken for a letter."""
        return (
            repr(str(value)).replace(" ", NO_BREAK)
            if isinstance(value, str)
            else self.words(str(value))
        )

    def symbol(self, symbol: str, indices: Sequence[str] = ()) -> str:
        return self.words(symbol) + (f"[{', '.join(indices)}]" if indices else "")

    def product(self, factors: Sequence[str]) -> str:
        return " * ".join(factors)

    def brackets(self, text: str) -> str:
        return f"({text})"

    def call(self, name: str, arguments: Sequence[str]) -> str:
        return self.words(name) + (f"({', '.join(arguments)})" if arguments else "")

    def sum(self, over: Sequence[str]) -> str:
        return f"sum_{{{', '.join(over)}}}"

    def power(self, base: str, exponent: str, is_simple: bool) -> str:
        base = f"({base})" if re.match(r"[^(\[]*\^", base) else base
        return f"{base}^{exponent if is_simple and '^' not in exponent else f'({exponent})'}"

    def fraction(self, top: str, bottom: str, are_simple: Sequence[bool]) -> str:
        sides = zip((top, bottom), are_simple, strict=True)
        return " / ".join(side if is_simple else f"({side})" for side, is_simple in sides)


class Latex(Text):
    comma, gap = ",", r",\allowbreak\quad "

    def words(self, text: str) -> str:
        return "".join(map(_character, super().words(text)))

    def sign(self, sign: str) -> str:
        return _SIGNS.get(sign) or rf"\;\text{{{self.words(sign)}}}\;"

    def number(self, number: float) -> str:
        text = super().number(number).replace("inf", r"\infty")
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text).removeprefix(r"1 \cdot ")

    def id(self, value: Any) -> str:
        return str(value) if isinstance(value, WHOLE) else rf"\texttt{{{self.words(str(value))}}}"

    def symbol(self, symbol: str, indices: Sequence[str] = ()) -> str:
        """t^0 and q_max have scripts, while link_flow is a name."""
        match = re.fullmatch(rf"([^\W\d_]|{GREEK.pattern})(\d*)('*)((?:{_SCRIPT})*)('*)", symbol)
        if match is None:
            base, above, below = rf"\mathit{{{self._name(symbol)}}}", [], []
        else:
            scripts = [
                (at, self._script(text.strip("{}"))) for at, text in re.findall(_SCRIPT, match[4])
            ]
            base = self._script(match[1])
            above = [text for at, text in scripts if at == "^"]
            below = [*filter(None, [match[2]]), *(text for at, text in scripts if at == "_")]
            if indices:
                above, below = above + below, []
            base += match[3] + match[7]
        scripts = [("^", ",".join(above)), ("_", ",".join([*below, *indices]))]
        return base + "".join(f"{at}{{{text}}}" for at, text in scripts if text)

    def _name(self, name: str) -> str:
        return re.sub(r"[^A-Za-z0-9]+", lambda odd: rf"\text{{{self.words(odd[0])}}}", name)

    def _script(self, text: str) -> str:
        if GREEK.fullmatch(text):
            return f"\\{text} "
        if re.fullmatch(r"[A-Za-z]|[\d+*,-]+", text, re.ASCII):
            return text
        return rf"\text{{{self.words(text)}}}"

    def product(self, factors: Sequence[str]) -> str:
        """With a dot where two numbers could be read as one."""
        signs = (r"\cdot" if re.match(r"(\\frac\{)?\d", f) else r"\," for f in factors[1:])
        return factors[0] + "".join(f" {s} {f}" for s, f in zip(signs, factors[1:], strict=True))

    def brackets(self, text: str) -> str:
        # \left and \right would keep a long formula from breaking across lines.
        size = r"\Big" if r"\sum" in text or r"\frac" in text else ""
        return f"{size}l({text}{size}r)" if size else f"({text})"

    def call(self, name: str, arguments: Sequence[str]) -> str:
        inside = ", ".join(arguments)
        if name in ("sqrt", "abs"):
            return rf"\sqrt{{{inside}}}" if name == "sqrt" else rf"\lvert {inside} \rvert"
        return rf"\operatorname{{{self._name(name)}}}" + (self.brackets(inside) if inside else "")

    def sum(self, over: Sequence[str]) -> str:
        return " ".join(rf"\sum_{{{part}}}" for part in over)

    def power(self, base: str, exponent: str, is_simple: bool) -> str:
        needs_brackets = "^" in base or "'" in base
        return f"{base if base.endswith(')') or not needs_brackets else f'({base})'}^{{{exponent}}}"

    def fraction(self, top: str, bottom: str, are_simple: Sequence[bool]) -> str:
        """A line cannot break within \\frac, so a long side stays out of it."""
        if len(bottom) > _LONGEST_SIDE:
            return rf"{self.brackets(top)} \big/ {self.brackets(bottom)}"
        if len(top) > _LONGEST_SIDE or r"\sum" in top:
            return rf"\frac{{1}}{{{bottom}}} {self.brackets(top)}"
        return rf"\frac{{{top}}}{{{bottom}}}"


def _character(character: str) -> str:
    """What pdflatex has no letter for is written as its code point."""
    if character.isascii():
        return _SPECIALS.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if GREEK.fullmatch(name := name if greek[1] == "SMALL" else name.title()):
            return rf"\ensuremath{{\{name}}}"
    return rf"\textless{{}}U+{ord(character):04X}\textgreater{{}}"
