"""report.html: one file that needs nothing else."""

import base64
from collections.abc import Container, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import jinja2
import pandas as pd

from wardrop.core.certificate import Check, checks_html, verdict_html
from wardrop.output.charts import Chart, as_svg
from wardrop.output.wording import headline

_ROWS_SHOWN = 15


def render(
    description: str,
    summary: Mapping[str, Any],
    checks: Sequence[Check],
    charts: Sequence[Chart],
    tables: Mapping[str, pd.DataFrame],
    whole: Container[str] = (),
    comparison: pd.DataFrame | None = None,
) -> bytes:
    """Of a table that is not named in `whole`, only the first rows are shown.

    A `comparison` of answers goes straight under the verdict.
    """
    return (
        _template("report.html.jinja")
        .render(
            summary=summary,
            description=description,
            headline=headline(summary),
            comparison=comparison,
            checks=checks and checks_html(checks),
            charts=[(c, c.draw and base64.b64encode(as_svg(c)).decode()) for c in charts],
            tables=[
                (name, len(table), table if name in whole else table.head(_ROWS_SHOWN))
                for name, table in tables.items()
            ],
        )
        .encode()
    )


def fragment(passed: bool, verdict: str, table: pd.DataFrame, notes: Sequence[str] = ()) -> str:
    """A verdict and the head of a table, for a notebook."""
    return _template("fragment.html.jinja").render(
        verdict=verdict_html(passed, verdict),
        notes=notes,
        rows=len(table),
        head=table.head(_ROWS_SHOWN),
    )


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("wardrop.output", ""),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(cell=_cell)
    return environment.get_template(name)


def _cell(entry: Any) -> str:
    if pd.isna(entry) is True:
        return ""
    if isinstance(entry, Real) and not isinstance(entry, Integral):
        return format(float(entry), ",.0f" if 1e5 <= abs(float(entry)) < 1e15 else ",.6g")
    return str(entry)
