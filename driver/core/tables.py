"""The tables of an answer: holding ours, and reading anyone's."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

import pandas as pd

from wardrop.data.errors import InputError
from wardrop.data.tables.cleaning import clean_table
from wardrop.data.tables.schema import Column, Table
from wardrop.data.tables.source import Source

LazyTable: TypeAlias = pd.DataFrame | Callable[[], pd.DataFrame]


class Tables(Mapping[str, pd.DataFrame]):
    """DataFrames by name. One that is costly to spell out is made when it is first asked for."""

    def __init__(self, tables: Mapping[str, LazyTable]) -> None:
        self._tables = dict(tables)

    def __getitem__(self, name: str) -> pd.DataFrame:
        table = self._tables[name]
        if not isinstance(table, pd.DataFrame):
            table = self._tables[name] = table()
        return table

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<Tables {', '.join(self)}>"


def signed(name: str, *, optional: bool = False) -> Column:
    """Any number. A negative one is for the certificate to reject, not the reader."""
    return Column(name, "number", optional=optional, least=-math.inf)


def answer_table(tables: Mapping[str, pd.DataFrame], name: str, layout: Table) -> pd.DataFrame:
    if name not in tables:
        columns = ", ".join(column.name for column in layout.columns if not column.optional)
        raise InputError(f"The answer has no table {name}. Add it, with the columns {columns}.")
    return clean_table(tables[name], layout, Source(f"the {name} table"))


def as_tables(answer: object, main_table: str) -> Mapping[str, pd.DataFrame]:
    if isinstance(answer, pd.DataFrame):
        return {main_table: answer}
    tables = getattr(answer, "tables", answer)
    if not isinstance(tables, Mapping):
        raise InputError(
            f"An answer is a DataFrame laid out as {main_table}.csv, a dict of tables by name, or "
            f"a result, not {type(answer).__name__}."
        )
    return tables
