"""How an equilibrium responds to trips and tolls, by the case's ids."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from wardrop.core.tables import signed
from wardrop.data.arrays import Floats, Ints, sum_by
from wardrop.data.demand import pairs_in_words
from wardrop.data.errors import InputError, listing, suggestion
from wardrop.data.network import positions
from wardrop.data.tables.cleaning import clean_table
from wardrop.data.tables.schema import Column, Table
from wardrop.data.tables.source import Source
from wardrop.problems.equilibrium.entropy import GAP_FOR_TIES
from wardrop.problems.equilibrium.flows import Flows
from wardrop.solvers.equilibrium.sensitivity import Linearisation, Response

Change: TypeAlias = pd.DataFrame | pd.Series | Mapping[Any, float] | None

_MOST_CELLS = 50_000_000
_CELLS_AT_ONCE = 2_000_000
_LINK, _PAIR = ("link_id",), ("origin", "destination")
_KEY_OF = {"link_flows": _LINK, "od_costs": _PAIR}
_KEY_BY = {"trips": _PAIR, "tolls": _LINK}


class Sensitivity:
    """First derivatives of an equilibrium. Tolls are in minutes, whatever the toll factor.

    A change of trips is {(origin, destination): trips}, and of tolls {link_id: minutes}. A Series
    will do too, or a DataFrame with the columns origin, destination, trips or link_id, toll.
    """

    def __init__(self, flows: Flows, *, marginal: bool) -> None:
        _refuse_unfit(flows)
        assert flows.routes is not None
        self._network, self._demand = flows.assignment.network, flows.assignment.demand
        self._linear = Linearisation(flows.assignment, flows.routes)
        self._marginal = marginal
        pairs, idle = self._demand.table(self._network), self._linear.idle_link
        self._labels = {
            _LINK: self._network.link_ids.rename("link_id"),
            _PAIR: pd.MultiIndex.from_frame(pairs),
        }
        self.degenerate: pd.DataFrame = (
            pairs[idle >= 0].assign(link_id=self._network.link_ids[idle[idle >= 0]])
        ).reset_index(drop=True)
        """Each pair with a least-cost route that no equilibrium uses, and a link of that route."""
        self.notes: tuple[str, ...] = tuple(self._notes())

    def __repr__(self) -> str:
        sizes = f"{self._network.n_links:,} links and {len(self._demand):,} pairs"
        return " ".join([f"<Sensitivity of {sizes}.", *self.notes]) + ">"

    def link_flows(self, *, trips: Change = None, tolls: Change = None) -> pd.Series:
        """The first-order change of each link's flow; NaN where the flow is not unique."""
        flow = np.where(self._linear.undetermined, np.nan, self._respond(trips, tolls).link_flow)
        return pd.Series(flow, index=self._labels[_LINK], name="flow")

    def od_costs(self, *, trips: Change = None, tolls: Change = None) -> pd.Series:
        """The first-order change of each pair's least cost; in a system optimum, marginal cost."""
        name = "marginal_cost" if self._marginal else "cost"
        return pd.Series(self._respond(trips, tolls).pair_cost, self._labels[_PAIR], name=name)

    def jacobian(
        self,
        of: Literal["link_flows", "od_costs"],
        by: Literal["trips", "tolls"],
        *,
        rows: Iterable[Any] | None = None,
        columns: Iterable[Any] | None = None,
    ) -> pd.DataFrame:
        """A table of derivatives; NaN where there is none.

        `rows` and `columns` list link ids or (origin, destination) pairs. The default is all.
        """
        row_key, column_key = _choice("of", of, _KEY_OF), _choice("by", by, _KEY_BY)
        down = self._chosen(rows, row_key, "rows")
        across = self._chosen(columns, column_key, "columns")
        if len(down) * len(across) > _MOST_CELLS:
            raise InputError(
                f"A table of {len(down):,} by {len(across):,} is too large: the limit is "
                f"{_MOST_CELLS:,} cells. Choose rows or columns, or ask {of}({by}=...) for the "
                "effect of one change."
            )
        if len(down) < len(across):
            # The Jacobian is symmetric, so the shorter side sets the work.
            table = self._block(column_key, across, row_key, down).T
        else:
            table = self._block(row_key, down, column_key, across)
        index, header = self._labels[row_key][down], self._labels[column_key][across]
        return pd.DataFrame(table, index=index, columns=header, copy=False)

    def _block(
        self, row_key: tuple[str, ...], rows: Ints, column_key: tuple[str, ...], columns: Ints
    ) -> Floats:
        table = np.empty((len(rows), len(columns)))
        width = max(1, _CELLS_AT_ONCE // sum(map(len, self._labels.values())))
        for first in range(0, len(columns), width):
            part = columns[first : first + width]
            unit = {key: np.zeros((len(ids), len(part))) for key, ids in self._labels.items()}
            unit[column_key][part, np.arange(len(part))] = 1.0
            flow, cost = self._linear.forward(unit[_PAIR], unit[_LINK])
            table[:, first : first + width] = (flow if row_key == _LINK else cost)[rows]
        for side, key, chosen in ((table, row_key, rows), (table.T, column_key, columns)):
            if key == _LINK:
                side[self._linear.undetermined[chosen]] = np.nan
        return table

    def _respond(self, trips: Change, tolls: Change) -> Response:
        if trips is None and tolls is None:
            raise InputError("No change is given. Give trips, tolls or both.")
        toll = self._vector(tolls, _LINK, "toll", "tolls")
        if (jumps := self._linear.jumps(toll)).any():
            raise InputError(
                f"The toll on link {listing(self._network.link_ids[jumps])} breaks a tie between "
                "routes of constant cost, so flow jumps and has no derivative. Solve the case "
                "with the toll in place."
            )
        return self._linear.forward(self._vector(trips, _PAIR, "trips", "trips"), toll)

    def _vector(self, change: Change, key: tuple[str, ...], column: str, name: str) -> Floats:
        size = len(self._labels[key])
        if change is None:
            return np.zeros(size)
        if isinstance(change, pd.Series | Mapping):
            amounts = [amount for _, amount in change.items()]
            change = _id_table(change.keys(), key, name).assign(**{column: amounts})
        elif not isinstance(change, pd.DataFrame):
            raise InputError(
                f"{name} is of type {type(change).__name__}. Give a dict or a Series by "
                f"{' and '.join(key)}, or a DataFrame with the columns {', '.join(key)}, {column}."
            )
        layout = Table((*map(Column, key), signed(column)), key)
        table = clean_table(change, layout, Source(f"the change of {name}"))
        self._refuse_strangers(table, key)
        if key == _PAIR:
            table = table[(table[column] != 0) & (table["origin"] != table["destination"])]
        return sum_by(self._positions(table, key), table[column].to_numpy(dtype=float), size)

    def _chosen(self, ids: Iterable[Any] | None, key: tuple[str, ...], name: str) -> Ints:
        if ids is None:
            return np.arange(len(self._labels[key]))
        table = ids if isinstance(ids, pd.DataFrame) else _id_table(ids, key, name)
        table = clean_table(table, Table(tuple(map(Column, key)), key), Source(f"the {name}"))
        self._refuse_strangers(table, key)
        return self._positions(table, key)

    def _refuse_strangers(self, table: pd.DataFrame, key: tuple[str, ...]) -> None:
        kind = "link" if key == _LINK else "node"
        known = self._network.link_ids if key == _LINK else self._network.node_ids
        named = pd.concat([table[column] for column in key])
        if len(strangers := named[~named.isin(known)].unique()):
            raise InputError(
                f"The case has no {kind} {listing(map(repr, strangers))}."
                + suggestion(strangers[0], known)
            )

    def _positions(self, table: pd.DataFrame, key: tuple[str, ...]) -> Ints:
        if key == _LINK:
            return positions(self._network.link_ids, table["link_id"])
        found = self._demand.find(table, self._network)
        if (found < 0).any():
            raise InputError(
                f"No trips are assigned from {pairs_in_words(table[found < 0])}, so there is no "
                "derivative. Leave such pairs out, or give them a few trips and solve again."
            )
        return found

    def _notes(self) -> Iterable[str]:
        if len(self.degenerate):
            yield (
                f"The equilibrium is degenerate: from {pairs_in_words(self.degenerate)}, a "
                "least-cost route carries no flow in any equilibrium (see link "
                f"{listing(self.degenerate['link_id'].unique())}). The derivatives are one-sided: "
                "they hold for changes under which such routes stay empty."
            )
        if len(links := self._network.link_ids[self._linear.undetermined]):
            yield (
                f"The flow on link {listing(links)} is not unique, as routes of constant cost "
                "tie. Derivatives of these flows, and by these links' tolls, are NaN."
            )
        if self._marginal:
            yield (
                "In a system optimum, a pair's cost is its marginal cost: what one more trip "
                "adds to the total cost, not what a traveller bears."
            )


def _refuse_unfit(flows: Flows) -> None:
    if flows.change is not None:
        raise InputError(
            "Sensitivity does not cover a changed model. Solve without customize, or compare "
            "two solves."
        )
    if not abs(flows.gap) <= GAP_FOR_TIES:
        raise InputError(
            f"A relative gap of {flows.gap:.1e} is too loose to tell which routes tie. Solve with "
            f"gap={GAP_FOR_TIES:g}, by the method exact or gradient-projection."
        )


def _choice(name: str, word: str, keys: Mapping[str, tuple[str, ...]]) -> tuple[str, ...]:
    if not isinstance(word, str) or word not in keys:
        raise InputError(f"{name} is {word!r}. Make it {' or '.join(map(repr, keys))}.")
    return keys[word]


def _id_table(ids: Iterable[Any], key: tuple[str, ...], name: str) -> pd.DataFrame:
    wanted = "link ids" if key == _LINK else "(origin, destination) pairs"
    if isinstance(ids, str) or not isinstance(ids, Iterable):
        raise InputError(f"{name} is {ids!r}. Make it a list of {wanted}.")
    rows = [tuple(label) if isinstance(label, tuple | list) else (label,) for label in ids]
    if odd := [row for row in rows if len(row) != len(key)]:
        raise InputError(f"{name} must name {wanted}, but names {listing(odd[0])}.")
    return pd.DataFrame(rows, columns=list(key))
