"""Charts that can be drawn into a report or onto a screen. Matplotlib loads only when one is."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import pandas as pd

from wardrop.data.errors import InputError

_STYLE: Any = {
    # Ids are the user's text, not formulas.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "wardrop",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
_WIDTH, _TITLE_HEIGHT = 9.0, 0.3
# Matplotlib's own font has no Japanese, Chinese or Korean.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans JP", "Source Han Sans JP", "Hiragino Sans", "Yu Gothic"),
    *("Meiryo", "MS Gothic", "IPAexGothic", "IPAGothic", "TakaoGothic", "VL Gothic"),
    *("Noto Sans CJK SC", "PingFang SC", "Microsoft YaHei", "WenQuanYi Zen Hei", "Malgun Gothic"),
    *("Apple SD Gothic Neo", "NanumGothic", "Droid Sans Fallback", "Arial Unicode MS"),
)


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    draw: Callable[[Any], None] | None
    """Given a Matplotlib figure or subfigure of its own. If None, the caption says why."""
    height: float = 3.6


def convergence_charts(history: pd.DataFrame, caption: str, by: str | None = None) -> list[Chart]:
    """The gap against the iteration, with a line for each value of the column `by`.

    There is no chart of fewer than two points.
    """
    if "gap" not in history or history["gap"].count() < 2:
        return []
    return [Chart("Convergence", caption, partial(_draw_gaps, history, by), height=2.8)]


def _draw_gaps(history: pd.DataFrame, by: str | None, figure: Any) -> None:
    axes = figure.subplots()
    for name, rows in history.groupby(by, sort=False) if by else [("", history)]:
        label = f"{by} {name:.3g}" if isinstance(name, float) else name
        gap = rows["gap"].abs().clip(1e-16, 1e16)
        axes.plot(rows["iteration"], gap, marker="." if by or len(gap) <= 50 else "", label=label)
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.set(xlabel="iteration", ylabel="gap", yscale="log")
    if by:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(axes.lines) // 11)


def as_svg(chart: Chart) -> bytes:
    from matplotlib.figure import Figure

    with _styled():
        figure = Figure(figsize=(_WIDTH, chart.height), layout="constrained")
        _draw(chart, figure)
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None})
    return svg.getvalue()


def draw_all(charts: Sequence[Chart]) -> Any:
    from matplotlib import pyplot

    charts = [chart for chart in charts if chart.draw]
    if not charts:
        raise InputError("This result has no charts: its tables came from outside Wardrop.")
    heights = [chart.height + _TITLE_HEIGHT for chart in charts]
    with _styled():
        figure = pyplot.figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(charts), 1, height_ratios=heights, squeeze=False)
        for chart, part in zip(charts, parts.flat, strict=True):
            part.suptitle(chart.title, fontweight="bold", family="sans-serif")
            _draw(chart, part)
    return figure


def _draw(chart: Chart, figure: Any) -> None:
    assert chart.draw is not None
    chart.draw(figure)
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                _number_plainly(axis)


def _number_plainly(axis: Any) -> None:
    """Matplotlib labels a log axis with formulas, which the style would print as they are typed."""
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    if high < 5 * low:
        axis.set_major_locator(ticker.AutoLocator())
    elif high < 100 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


@cache
def _fallback_fonts() -> list[str]:
    from matplotlib import font_manager

    manager = font_manager.fontManager
    if set(_FALLBACK_FONTS).isdisjoint(manager.get_font_names()):
        # Matplotlib's list lacks the fonts that were installed after its first use.
        for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
            with suppress(OSError, RuntimeError, ValueError):
                manager.addfont(path)
    installed = manager.get_font_names()
    return [font for font in _FALLBACK_FONTS if font in installed]


@contextmanager
def _styled() -> Iterator[None]:
    from matplotlib import rc_context, rcParams

    fonts = [*rcParams["font.family"], *_fallback_fonts()]
    with rc_context({**_STYLE, "font.family": fonts}), warnings.catch_warnings():
        # The SVG keeps text as text, so the browser's fonts supply the glyphs.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield
