"""Charts that can be drawn into a report or onto a screen. Matplotlib loads only when one is."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from wardrop.data.errors import InputError

_STYLE: Any = {
    # Ids are the user's text, not formulas.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "wardrop",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
_WIDTH = 9.0


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    draw: Callable[[Any], None]
    """Given a Matplotlib figure or subfigure of its own."""
    height: float = 3.6


def convergence_chart(history: pd.DataFrame, caption: str, by: str | None = None) -> Chart:
    """The gap against the iteration, with a line for each value of the column `by`."""
    return Chart("Convergence", caption, partial(_draw_gaps, history, by), height=2.8)


def _draw_gaps(history: pd.DataFrame, by: str | None, figure: Any) -> None:
    axes = figure.subplots()
    for name, rows in history.groupby(by, sort=False) if by else [("", history)]:
        label = f"{by} {name:.3g}" if isinstance(name, float) else name
        gap = rows["gap"].abs().clip(1e-16, 1e16)
        axes.plot(rows["iteration"], gap, marker="." if by or len(gap) <= 50 else "", label=label)
    if history["gap"].notna().any():
        axes.set_yscale("log")
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.set(xlabel="iteration", ylabel="gap")
    if by:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(axes.lines) // 11)


def as_svg(chart: Chart) -> bytes:
    from matplotlib.figure import Figure

    with _styled():
        figure = Figure(figsize=(_WIDTH, chart.height), layout="constrained")
        chart.draw(figure)
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None})
    return svg.getvalue()


def draw_all(charts: Sequence[Chart]) -> Any:
    from matplotlib import pyplot

    if not charts:
        raise InputError("This result has no charts: its tables came from outside Wardrop.")
    heights = [chart.height for chart in charts]
    with _styled():
        figure = pyplot.figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(charts), 1, height_ratios=heights, squeeze=False)
        for chart, part in zip(charts, parts.flat, strict=True):
            part.suptitle(chart.title, fontweight="bold")
            chart.draw(part)
    return figure


@contextmanager
def _styled() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The SVG keeps text as text, so the browser's fonts supply the glyphs.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield
