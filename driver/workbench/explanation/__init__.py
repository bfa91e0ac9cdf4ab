"""A Pyomo model as readable mathematics, taken from the model itself."""

import re
import textwrap
from typing import Any

import pyomo.environ as pyo

from wardrop.data.errors import InputError
from wardrop.workbench.explanation.notation import NO_BREAK, Latex, Text
from wardrop.workbench.explanation.sections import Item, Sections

_WIDTH = 100


def explain(model: Any, *, latex: bool = False) -> str:
    """The model's sets, parameters, variables, objective and constraints, and what duals mean.

    Like terms are written as one sum, and like members of a family as one statement. Symbols and
    index letters come from the components' docs. With `latex`, the text is a LaTeX document.
    """
    if not isinstance(model, pyo.Block):
        raise InputError(f"explain needs a Pyomo model from build(), not {type(model).__name__}.")
    if not model.is_constructed():
        raise InputError("explain needs a concrete model. Call create_instance() on this one.")
    notation = Latex() if latex else Text()
    title = notation.words(model.local_name.strip("'"))
    return (_as_latex if latex else _as_text)(title, Sections(model, notation).by_title(), notation)


def _heading(item: Item, name: str, symbol: str, notation: Text) -> str:
    words = notation.words(" ".join(item.words.split()).rstrip("."))
    return ": ".join(filter(None, (", ".join(filter(None, (name, symbol))), words)))


def _as_text(title: str, sections: dict[str, list[Item]], notation: Text) -> str:
    def wrap(text: str, indent: int, hanging: int) -> str:
        margins: Any = {"initial_indent": " " * indent, "subsequent_indent": " " * hanging}
        return textwrap.fill(
            text, _WIDTH, break_on_hyphens=False, break_long_words=False, **margins
        ).replace(NO_BREAK, " ")

    def formula(text: str) -> str:
        """Lines break neither within an index or a range, nor within "for all"."""
        whole = r"\[[^\]]*\]|_\{[^}]*\}|for (all )?.{,80}|[-+=*/]  "
        return wrap(re.sub(whole, lambda part: part[0].replace(" ", NO_BREAK), text), 6, 10)

    lines = [title]
    for name, items in sections.items():
        lines += ["", name.upper()]
        for item in items:
            symbol = "" if item.symbol == item.name else item.symbol
            lines.append(wrap(_heading(item, notation.words(item.name), symbol, notation), 2, 4))
            lines += map(formula, item.formulas)
            lines += [wrap(f"Dual: {notation.words(item.dual)}", 4, 4)] if item.dual else []
    return "\n".join(lines) + "\n"


def _as_latex(title: str, sections: dict[str, list[Item]], notation: Text) -> str:
    lines = [
        r"\documentclass{article}",
        r"\usepackage{amsmath}",
        r"\usepackage[margin=20mm]{geometry}",
        r"\begin{document}\raggedright",
        rf"\section*{{{title}}}",
    ]
    for section, items in sections.items():
        lines += [rf"\subsection*{{{section}}}", r"\begin{itemize}"]
        for item in items:
            name = item.name and rf"\textbf{{{notation.words(item.name)}}}"
            lines.append(
                r"\item " + _heading(item, name, item.symbol and f"${item.symbol}$", notation)
            )
            # Inline mathematics, because only that breaks across lines by itself.
            lines += [rf"\par\quad $\displaystyle {formula}$" for formula in item.formulas]
            lines += [rf"\par \emph{{Dual:}} {notation.words(item.dual)}"] if item.dual else []
        lines.append(r"\end{itemize}")
    return "\n".join([*lines, r"\end{document}", ""])
