"""The routes that probe vehicles were seen on, checked against the network and the trips."""

import numpy as np
import pandas as pd

from wardrop.data.case import Case, where
from wardrop.data.demand import Demand, pairs_in_words
from wardrop.data.errors import most_listed, refuse
from wardrop.data.network import Network
from wardrop.data.routes import Routes


def probe_routes(case: Case, network: Network, demand: Demand, notes: list[str]) -> Routes:
    """Each distinct route once, with its number of probes as its flow."""
    if case.probes is None or case.probes.empty:
        return Routes.none()
    table = case.probes.assign(origin="", destination="", flow=case.probes["count"])
    routes = Routes.from_table(table, demand, network)
    _refuse_broken(case, table, routes, network)
    ends = Demand(
        origin=network.tail[routes.links[routes.start[:-1]]],
        destination=network.head[routes.links[routes.start[1:] - 1]],
        trips=routes.flow,
    ).table(network)
    pair = demand.find(ends, network)
    if (stray := pair < 0).any():
        pairs = pairs_in_words(ends[stray])
        notes.append(
            f"{where(case, 'probes', table.index[stray])}: {routes.flow[stray].sum():,.10g} probes "
            f"are not used, as the prior has no trips on the network from {pairs}. A route must "
            "run from its trip's origin to its destination."
        )
    return Routes(pair, routes.flow, routes.start, routes.links).select(~stray).merged()


def _refuse_broken(case: Case, table: pd.DataFrame, routes: Routes, network: Network) -> None:
    links, owner = routes.links, routes.route_of_entry
    goes_on = np.diff(owner, prepend=-1) == 0
    tail, last_head = network.tail[links], np.roll(network.head[links], 1)
    wrong = np.flatnonzero((links < 0) | (goes_on & ((tail != last_head) | ~network.through[tail])))
    first_wrong = wrong[np.unique(owner[wrong], return_index=True)[1]].tolist()
    shown = first_wrong[: most_listed() - 1]
    faults = [
        f"{where(case, 'probes', table.index[[owner[entry]]])}: {_fault(routes, entry, network)} "
        f"The route is {table['route'].iloc[owner[entry]]!r}."
        for entry in shown
    ]
    if rest := first_wrong[len(shown) :]:
        faults.append(f"{where(case, 'probes', table.index[owner[rest]])}: also broken.")
    refuse(faults)


def _spelling(network: Network) -> str:
    spaced = next((link for link in network.link_ids if " " in link), None)
    if spaced is None:
        return "Write link ids with spaces between them."
    return (
        "Write link ids with spaces between them, and quotation marks round an id that holds a "
        f'space: "{spaced}" in a spreadsheet, which is """{spaced}""" in the text of a CSV file.'
    )


def _fault(routes: Routes, entry: int, network: Network) -> str:
    link, before = routes.links[entry], routes.links[entry - 1]
    if link < 0:
        word = entry - routes.start[routes.route_of_entry[entry]] + 1
        return f"id number {word} is not a link. {_spelling(network)}"
    arrives, leaves = network.node_ids[network.head[before]], network.node_ids[network.tail[link]]
    if arrives == leaves:
        return (
            f"the route passes node {leaves!r}, which is closed to through traffic. Split it into "
            "two trips there."
        )
    return (
        f"link {network.link_ids[before]!r} ends at node {arrives!r}, but the next, "
        f"{network.link_ids[link]!r}, starts at {leaves!r}. Add the links between, or delete the "
        "row."
    )
