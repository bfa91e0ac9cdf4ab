"""report.html: one file that needs nothing else."""

import base64
from collections.abc import Container, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import jinja2
import pandas as pd

from wardrop.certificate import Check
from wardrop.output.charts import Chart, as_svg
from wardrop.output.wording import figure_name, figure_text

_ROWS_SHOWN = 15


def render(
    description: str,
    summary: Mapping[str, Any],
    checks: Sequence[Check],
    charts: Sequence[Chart],
    tables: Mapping[str, pd.DataFrame],
    whole: Container[str] = (),
) -> bytes:
    """Of a table that is not named in `whole`, only the first rows are shown."""
    return (
        _template("report.html.jinja")
        .render(
            summary=summary,
            description=description,
            checks=checks,
            charts=[(chart, base64.b64encode(as_svg(chart)).decode()) for chart in charts],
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
        passed=passed, verdict=verdict, notes=notes, rows=len(table), head=table.head(_ROWS_SHOWN)
    )


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("wardrop.output", ""),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(cell=_cell, figure_name=figure_name, figure_text=figure_text)
    return environment.get_template(name)


def _cell(entry: Any, digits: int = 6) -> str:
    if isinstance(entry, Real) and not isinstance(entry, Integral):
        return "" if pd.isna(float(entry)) else f"{float(entry):,.{digits}g}"
    return "" if entry is None else str(entry)
