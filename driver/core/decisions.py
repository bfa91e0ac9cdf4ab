"""The plainest answer: the values of a formulation's decisions, with one table for each."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from wardrop.core.formulation import Formulation, name_of_part
from wardrop.core.tables import answer_table, signed
from wardrop.data.tables.schema import Column, Table


def read_decisions(model: Any, formulation: Formulation) -> dict[str, pd.Series]:
    from wardrop.models.indexed import values

    families = {name: model.component(name) for name, _ in _layouts(formulation)}
    return {
        name: pd.Series(values(family), pd.Index(list(family)), name=name)
        for name, family in families.items()
    }


def decision_tables(
    decisions: Mapping[str, pd.Series], formulation: Formulation
) -> dict[str, pd.DataFrame]:
    """The decision "flow[origin, link]" gives the table flow, with origin, link and flow."""
    tables = {}
    for name, places in _layouts(formulation):
        index = decisions[name].index.to_frame(index=False) if places else pd.DataFrame()
        index = index.set_axis(places, axis=1) if len(index.columns) == len(places) else index
        tables[name] = index.assign(**{name: decisions[name].to_numpy()})
    return tables


def decisions_in(
    tables: Mapping[str, pd.DataFrame], formulation: Formulation, model: Any
) -> dict[str, pd.Series]:
    """Ids are matched as text. Only the first decision must be there."""
    decisions = {}
    for number, (name, places) in enumerate(_layouts(formulation)):
        if number and name not in tables:
            continue
        layout = Table((*map(Column, places), signed(name)), tuple(places))
        table = answer_table(tables, name, layout)
        known = {_as_text(index): index for index in model.component(name)}
        rows = [tuple(map(str, row)) for row in table[places].to_numpy().tolist()]
        index = pd.Index([known.get(row, row) for row in rows], dtype=object)
        decisions[name] = pd.Series(table[name].to_numpy(), index, name=name)
    return decisions


def by_place(decisions: Mapping[str, pd.Series]) -> pd.Series:
    return pd.Series(
        {
            " ".join([name, *_as_text(index)]): number
            for name, numbers in decisions.items()
            for index, number in numbers.items()
        },
        dtype=float,
    )


def _as_text(index: Any) -> tuple[str, ...]:
    parts = () if index is None else index if isinstance(index, tuple) else (index,)
    return tuple(map(str, parts))


def _layouts(formulation: Formulation) -> Iterator[tuple[str, list[str]]]:
    for part in formulation.decisions:
        yield name_of_part(part), part.partition("[")[2].strip("] ").replace(",", " ").split()
