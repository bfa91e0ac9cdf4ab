"""Origin-destination pairs and their trips, as arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from wardrop.data.arrays import Flags, Floats, Ints
from wardrop.data.errors import listing
from wardrop.data.network import Network, positions


@dataclass(frozen=True, eq=False)
class Demand:
    origin: Ints
    destination: Ints
    trips: Floats

    @classmethod
    def of(cls, trips: pd.DataFrame, network: Network) -> Self:
        return cls(
            origin=positions(network.node_ids, trips["origin"]),
            destination=positions(network.node_ids, trips["destination"]),
            trips=trips["trips"].to_numpy(dtype=float),
        )

    def __len__(self) -> int:
        return len(self.trips)

    @cached_property
    def origins(self) -> Ints:
        """The distinct origins, in ascending order."""
        return np.unique(self.origin)

    @cached_property
    def origin_number(self) -> Ints:
        """Where each pair's origin stands in `origins`."""
        return np.searchsorted(self.origins, self.origin)

    def select(self, pairs: Flags | Ints) -> Self:
        return type(self)(self.origin[pairs], self.destination[pairs], self.trips[pairs])

    def with_trips(self, trips: Floats) -> Self:
        return replace(self, trips=trips)

    def ids(self, network: Network) -> list[tuple[str, str]]:
        nodes = network.node_ids
        return list(zip(nodes[self.origin].tolist(), nodes[self.destination].tolist(), strict=True))

    def names(self, network: Network) -> list[str]:
        return [f"{origin} to {destination}" for origin, destination in self.ids(network)]

    def table(self, network: Network) -> pd.DataFrame:
        nodes = network.node_ids
        return pd.DataFrame({"origin": nodes[self.origin], "destination": nodes[self.destination]})

    def find(self, table: pd.DataFrame, network: Network) -> Ints:
        """The pair that each row of the table names; -1 if there is no such pair."""
        origin = positions(network.node_ids, table["origin"])
        destination = positions(network.node_ids, table["destination"])
        keys = pd.Index(self.origin * network.n_nodes + self.destination)
        found = keys.get_indexer(pd.Index(origin * network.n_nodes + destination))
        return np.where((origin < 0) | (destination < 0), -1, found)


def pairs_in_words(table: pd.DataFrame) -> str:
    """The first few of a table's pairs, for a message."""
    return listing((table["origin"] + " to " + table["destination"]).unique())


def rows_that_travel(table: pd.DataFrame, notes: list[str]) -> tuple[pd.DataFrame, float]:
    """The rows whose trips use the network, and the trips within a zone, which get a note."""
    stays, has_trips = table["origin"] == table["destination"], table["trips"] > 0
    if within := float(table.loc[stays, "trips"].sum()):
        zones = listing(table.loc[stays & has_trips, "origin"].unique())
        notes.append(
            f"{within:,.10g} trips start and end in the same zone ({zones}). They use no link, "
            "and are not assigned."
        )
    return table[~stays & has_trips], within
