"""Matsumoto's recursive least squares for OD splits, with its constraints inside the program.

    minimise    b' A b - 2 c' b  +  r |b - prior|^2
    subject to  sum_j b_ij = 1   for each origin i,        b_ij >= 0

The first two terms are, up to a constant, the squared count errors of all intervals so far, each
weighted and faded by age. A and c are mutable, so one model serves every interval. The prior
stands outside them, and so never fades.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.estimation.observations import Observations
from wardrop.models.indexed import by_id


def build(observations: Observations, prior_weight: float) -> Any:
    """Constrained least squares with forgetting, one quadratic program an interval."""
    pairs = observations.pairs.ids(observations.network)
    prior = by_id(observations.prior, pairs)

    model = pyo.ConcreteModel("Recursive least squares for OD splits")
    model.origins = pyo.Set(initialize=list(dict.fromkeys(i for i, _ in pairs)), doc="Origins")
    model.pairs = pyo.Set(dimen=2, initialize=pairs, doc="Origin-destination pairs")
    model.information = pyo.Param(
        model.pairs,
        model.pairs,
        initialize=0.0,
        mutable=True,
        doc="A: how sharply the counts so far respond to the splits",
    )
    model.evidence = pyo.Param(
        model.pairs,
        initialize=0.0,
        mutable=True,
        doc="c: the counts so far, as each split sees them",
    )
    model.split = split = pyo.Var(
        model.pairs,
        bounds=(0, None),
        initialize=prior,
        doc="b: the share of an origin's inflow that is bound for a destination",
    )

    model.count_error = pyo.Expression(
        expr=sum(model.information[w + x] * split[w] * split[x] for w in pairs for x in pairs)
        - sum(2 * model.evidence[w] * split[w] for w in pairs),
        doc="The weighted squared count errors, less a constant",
    )
    model.least_squares = pyo.Objective(
        expr=model.count_error + prior_weight * sum((split[w] - prior[w]) ** 2 for w in pairs),
        doc="The count errors, and the distance from the prior splits",
    )

    @model.Constraint(
        model.origins,
        doc="Every vehicle that enters has a destination. "
        "Dual: the slope of the error that all of the origin's used splits share",
    )
    def splits_sum_to_one(model: Any, origin: str) -> Any:
        return sum(split[i, j] for i, j in pairs if i == origin) == 1

    return model
