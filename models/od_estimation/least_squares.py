"""Generalised least squares with latent errors of the prior, at fixed route shares.

    minimise    (sum_g z_g^2 + sum_w e_w^2 + sum_k r_k^2) / 2
    subject to  q_w = m_w + s_w sum_{g of w} tau_g z_g + d_w e_w >= 0     for each flow
                sum_w a_kw q_w + sigma_k r_k = y_k                        for each count

An error z_g is that of the prior's level, or of an origin, a destination, a band of distances or a
pair. Over several intervals it may drift: its term is then (z_g - rho z_before)^2 / (1 - rho^2).
Counts may then also share an error b, such as a detector's bias, which adds b^2 / 2.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.od_estimation.inputs import LeastSquaresInputs
from wardrop.models.indexed import dot
from wardrop.models.scaling import scale_each


def build(inputs: LeastSquaresInputs) -> Any:
    model = pyo.ConcreteModel("OD flows by generalised least squares")
    add_prior(model, inputs)
    add_counts(model, inputs, lambda count: weighted_sum(inputs.shares[count], model.od_flow))
    add_squared_errors(model, inputs)
    return model


def add_prior(model: Any, inputs: LeastSquaresInputs) -> None:
    is_timed = len(inputs.flows[0]) == 3
    doc = "(t, i, j) in W: intervals and OD pairs" if is_timed else "(i, j) in W: OD pairs"
    model.flows = flows = pyo.Set(dimen=2 + is_timed, initialize=inputs.flows, doc=doc)
    model.errors = pyo.Set(initialize=list(inputs.spread), doc="g in G: errors of the prior")
    model.errors_of = pyo.Set(flows, initialize=inputs.errors_of, doc="g in G: those of a flow")
    model.prior = _data(flows, inputs.prior, "m: the prior, linearised at s")
    model.size = _data(flows, inputs.size, "s: the flow that errors are relative to")
    model.scatter = _data(flows, inputs.scatter, "d: the standard deviation of a flow's scatter")
    model.spread = _data(model.errors, inputs.spread, "tau: the standard deviation of an error")
    model.od_flow = pyo.Var(flows, bounds=(0, None), initialize=inputs.start, doc="q: the trips")
    model.prior_error = pyo.Var(model.errors, initialize=0.0, doc="z: an error of the prior")
    model.flow_error = pyo.Var(flows, initialize=0.0, doc="e: a flow's own scatter")

    @model.Constraint(
        flows, doc="A flow is its prior, with its errors. Dual: the cost of a higher prior"
    )
    def prior_equation(model: Any, *w: Any) -> Any:
        relative = sum(model.spread[g] * model.prior_error[g] for g in model.errors_of[w])
        own = model.scatter[w] * model.flow_error[w]
        return model.od_flow[w] == model.prior[w] + model.size[w] * relative + own

    sizes = np.add(list(inputs.size.values()), list(inputs.scatter.values()))
    scale_each(model, model.od_flow, sizes)
    scale_each(model, model.prior_equation, sizes)


def add_counts(model: Any, inputs: LeastSquaresInputs, passing: Callable[[str], Any]) -> None:
    """`passing` gives the flow that a count sees."""
    model.counts = counts = pyo.Set(initialize=list(inputs.count), doc="k in K: counts")
    model.count = _data(counts, inputs.count, "y: the vehicles counted")
    model.standard_error = _data(counts, inputs.standard_error, "sigma: a count's standard error")
    model.count_error = pyo.Var(counts, initialize=0.0, doc="r: a count's own error")
    if shared := list(dict.fromkeys(b for own in inputs.systematic.values() for b in own)):
        model.shared = pyo.Set(initialize=shared, doc="n in N: errors that several counts share")
        model.shared_error = pyo.Var(model.shared, initialize=0.0, doc="b: a shared error")

    @model.Constraint(counts, doc="A count is the flow that passes, with an error. Dual: its pull")
    def count_equation(model: Any, k: str) -> Any:
        error = model.standard_error[k] * model.count_error[k]
        if inputs.systematic[k]:
            error += weighted_sum(inputs.systematic[k], model.shared_error)
        return passing(k) + error == model.count[k]

    sizes = np.abs(list(inputs.count.values())) + list(inputs.standard_error.values())
    scale_each(model, model.count_equation, sizes)


def add_squared_errors(model: Any, inputs: LeastSquaresInputs) -> None:
    def of_prior(g: str) -> Any:
        if g not in inputs.follows:
            return model.prior_error[g] ** 2
        before, kept = inputs.follows[g]
        return (model.prior_error[g] - kept * model.prior_error[before]) ** 2 / (1 - kept**2)

    squares = sum(map(of_prior, model.errors))
    for name in ("flow_error", "count_error", "shared_error"):
        if (errors := model.component(name)) is not None:
            squares += sum(error**2 for error in errors.values())
    model.squared_errors = pyo.Objective(
        expr=0.5 * squares, doc="Half the sum of the squared errors, in standard deviations"
    )


def weighted_sum(weights: dict[Any, float], family: Any) -> Any:
    return dot(np.array(list(weights.values())), [family[index] for index in weights])


def _data(index: Any, numbers: dict[Any, float], doc: str) -> Any:
    return pyo.Param(index, initialize=numbers, mutable=True, doc=doc)
