"""report.html: one file that needs nothing else."""

import base64
from collections.abc import Mapping, Sequence
from importlib.resources import files
from numbers import Integral, Real
from typing import Any

import jinja2
import pandas as pd

from wardrop.certificate import Certificate
from wardrop.output.charts import Chart, as_svg
from wardrop.output.wording import figure_name, figure_text

_ROWS_SHOWN = 12


def render(
    description: str,
    summary: Mapping[str, Any],
    certificate: Certificate,
    charts: Sequence[Chart],
    tables: Mapping[str, pd.DataFrame],
) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(cell=_cell, figure_name=figure_name, figure_text=figure_text)
    template = files("wardrop.output").joinpath("report.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        summary=summary,
        description=description,
        checks=certificate.checks,
        charts=[(chart, base64.b64encode(as_svg(chart)).decode()) for chart in charts],
        tables=[(name, len(table), table.head(_ROWS_SHOWN)) for name, table in tables.items()],
    )


def _cell(entry: Any, digits: int = 6) -> str:
    if isinstance(entry, Real) and not isinstance(entry, Integral):
        return "" if pd.isna(float(entry)) else f"{float(entry):,.{digits}g}"
    return str(entry)
