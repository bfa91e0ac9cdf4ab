"""Route flows as tables and figures, and back."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wardrop.core.tables import answer_table, signed
from wardrop.data.arrays import Floats, root_mean_square, sum_by
from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.data.routes import Routes
from wardrop.data.tables.schema import Column, Table
from wardrop.problems.path_flows.estimation import Estimate
from wardrop.problems.path_flows.inputs import Inputs

_ROUTE_FLOWS = Table(
    (Column("origin"), Column("destination"), Column("route"), signed("flow")),
    ("origin", "destination", "route"),
)


def tables_of(inputs: Inputs, flow: Floats, prior: pd.DataFrame) -> dict[str, pd.DataFrame]:
    evidence, network = inputs.evidence, inputs.evidence.network
    routes, before = evidence.routes.with_flow(flow), evidence.routes.with_flow(evidence.prior_flow)
    pair = evidence.demand.find(prior, network)
    return {
        "route_flows": routes.table(evidence.demand, network).assign(
            prior_flow=before.flow, probes=inputs.probes
        ),
        "trip_table": prior[["origin", "destination"]]
        .assign(
            trips=np.where(pair >= 0, evidence.by_pair(flow)[pair], prior["trips"]),
            prior_trips=prior["trips"],
        )
        .reset_index(drop=True),
        "link_flows": network.table().assign(
            flow=routes.link_flow(network.n_links),
            prior_flow=before.link_flow(network.n_links),
            count=inputs.link_counts,
        ),
    }


def figures_of(tables: Mapping[str, pd.DataFrame]) -> dict[str, float]:
    trips, counted = tables["trip_table"], tables["link_flows"].dropna(subset="count")
    figures = {
        "routes": float(len(tables["route_flows"])),
        "probes": float(tables["route_flows"]["probes"].sum()),
        "prior_trips": float(trips["prior_trips"].sum()),
        "total_trips": float(trips["trips"].sum()),
    }
    if len(counted):
        figures["prior_count_rmse"] = root_mean_square(counted["prior_flow"] - counted["count"])
        figures["count_rmse"] = root_mean_square(counted["flow"] - counted["count"])
    return figures


def errors_of(evidence: Evidence, flow: Floats, truth: pd.DataFrame | None) -> dict[str, float]:
    """Of the trips, if `true_od` is for one period. A pair that either lacks has no trips there."""
    if truth is None or truth["interval"].nunique() != 1:
        return {}
    truth = truth[truth["flow"].notna() & (truth["origin"] != truth["destination"])]
    pair, true = evidence.demand.find(truth, evidence.network), truth["flow"].to_numpy(dtype=float)
    known = sum_by(pair[pair >= 0], true[pair >= 0], len(evidence.demand))
    errors = np.abs(np.r_[evidence.by_pair(flow) - known, true[pair < 0]])
    if not true.any():
        return {}
    return {"rmse": root_mean_square(errors), "relative_error": float(errors.sum() / true.sum())}


def estimate_from(tables: Mapping[str, pd.DataFrame], evidence: Evidence) -> Estimate:
    """A route that the table leaves out has no flow."""
    table = answer_table(tables, "route_flows", _ROUTE_FLOWS)
    listed = Routes.from_table(table, evidence.demand, evidence.network)
    route = evidence.routes.find(listed)
    known = route >= 0
    flow = sum_by(route[known], listed.flow[known], len(evidence.routes))
    if known.all():
        return Estimate(flow)
    worst = table.iloc[int(np.argmax(np.where(known, -1.0, np.abs(listed.flow))))]
    name = f"route {worst['route']!r} from {worst['origin']} to {worst['destination']}"
    return Estimate(flow, stray=(name, abs(worst["flow"])))
