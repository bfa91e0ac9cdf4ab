"""Flows as tables, and back."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from wardrop.core.tables import LazyTable, answer_table, signed
from wardrop.data.assignment import Assignment
from wardrop.data.costs import LinkCosts
from wardrop.data.errors import InputError, listing
from wardrop.data.network import positions
from wardrop.data.routes import Routes
from wardrop.data.tables.schema import Column, Table
from wardrop.problems.equilibrium.flows import Flows

_LINK_FLOWS = Table(
    (Column("link_id"), signed("flow"), signed("entropy_price", optional=True)), ("link_id",)
)
_ROUTE = (Column("origin"), Column("destination"), Column("route"))
_ROUTE_FLOWS = Table((*_ROUTE, signed("flow")), ("origin", "destination", "route"))


def tables_of(flows: Flows, paid: LinkCosts) -> dict[str, LazyTable]:
    network, demand = flows.assignment.network, flows.assignment.demand
    cost = paid.cost(flows.link_flow)
    links = network.table().assign(flow=flows.link_flow, cost=cost)
    if paid is not flows.assignment.costs:
        links["marginal_toll"] = flows.assignment.costs.cost(flows.link_flow) - cost
    if flows.change is not None:
        links["shadow_price"] = flows.change.shadow_price
    if flows.entropy_price is not None:
        links["entropy_price"] = flows.entropy_price
    assert flows.routes is not None
    route_cost = flows.routes.cost(cost)
    spent = np.bincount(flows.routes.pair, flows.routes.flow * route_cost, minlength=len(demand))
    mean = np.divide(spent, demand.trips, out=np.full(len(demand), np.nan), where=demand.trips > 0)
    return {
        "link_flows": links,
        "route_flows": partial(_route_table, flows.routes, flows.assignment, route_cost),
        "od_costs": demand.table(network).assign(trips=demand.trips, cost=mean),
    }


def _route_table(routes: Routes, assignment: Assignment, cost: np.ndarray) -> pd.DataFrame:
    return routes.table(assignment.demand, assignment.network).assign(cost=cost)


def flows_from(tables: Mapping[str, pd.DataFrame], assignment: Assignment) -> Flows:
    links = answer_table(tables, "link_flows", _LINK_FLOWS)
    link_ids = assignment.network.link_ids
    row = positions(pd.Index(links["link_id"]), link_ids.tolist())
    if (row < 0).any() or len(links) > len(link_ids):
        odd = listing(link_ids.symmetric_difference(pd.Index(links["link_id"])))
        raise InputError(f"link_flows and the case disagree on link {odd}. Give each link one row.")
    links = links.iloc[row]
    routes = routes_from(tables, assignment) if "route_flows" in tables else None
    has_prices = routes is not None and "entropy_price" in links
    price = links["entropy_price"].to_numpy() if has_prices else None
    return Flows(assignment, links["flow"].to_numpy(), routes, entropy_price=price)


def routes_from(tables: Mapping[str, pd.DataFrame], assignment: Assignment) -> Routes:
    table = answer_table(tables, "route_flows", _ROUTE_FLOWS)
    return Routes.from_table(table, assignment.demand, assignment.network)
