"""Probe vehicles drawn from known route flows, for experiments."""

import numpy as np
import pandas as pd

from wardrop.core.options import SEED, SHARE, SWITCH
from wardrop.core.tables import answer_table
from wardrop.data.tables.schema import Column, Table

_ROUTE_FLOWS = Table(
    (Column("origin"), Column("destination"), Column("route"), Column("flow", "number")), ()
)


def sample_probes(
    route_flows: pd.DataFrame, rate: float, *, seed: int = 0, keep_unseen: bool = False
) -> pd.DataFrame:
    """A probes table: the share `rate` of each pair's vehicles, drawn without replacement.

    `route_flows` has the columns origin, destination, route and flow, as a result's table has.
    Flows are rounded to whole vehicles, and a pair's sample size up or down at random, so that
    every vehicle has the same chance. With `keep_unseen`, routes that no probe took are listed with
    a count of 0, which tells an estimator that they exist.
    """
    SHARE.check("rate", rate)
    SEED.check("seed", seed)
    SWITCH.check("keep_unseen", keep_unseen)
    table = answer_table({"route_flows": route_flows}, "route_flows", _ROUTE_FLOWS)
    random = np.random.default_rng(seed)
    vehicles = np.rint(table["flow"].to_numpy()).astype(np.int64)
    count = np.zeros_like(vehicles)
    for rows in table.groupby(["origin", "destination"], sort=False).indices.values():
        size = int(rate * vehicles[rows].sum() + random.random())
        count[rows] = random.multivariate_hypergeometric(vehicles[rows], size)
    probes = pd.DataFrame({"route": table["route"].to_numpy(), "count": count})
    return probes[(count > 0) | keep_unseen].reset_index(drop=True)
