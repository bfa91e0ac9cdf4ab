"""The splits of each origin's inflow, and the equations that tie flows to counts."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from wardrop.data.estimation.step import StepInputs
from wardrop.data.estimation.window import WindowInputs
from wardrop.models.indexed import times

SPLIT = "b: the share of an origin's inflow that is bound for a destination"


def add_count_equations(
    model: Any,
    inputs: StepInputs | WindowInputs,
    decisions: Any,
    others: Mapping[Any, Any] | None = None,
) -> None:
    """Adds `counts`, `counted`, `count_error` and `count_is_explained`.

    A count is its response to the `decisions`, any `others` vehicles, and an error. Where errors
    are correlated, `count_error` is made independent and of unit variance by their factor.
    """
    model.counts = pyo.Set(
        dimen=2, initialize=inputs.counts, doc="(m, e) in C: counts, by interval and detector"
    )
    counted = add_param(
        model, inputs, "counted", inputs.counted, "y: the vehicles counted", model.counts
    )
    model.count_error = error = pyo.Var(model.counts, doc="z: the error of each count")
    seen = times(inputs.response, decisions)
    if inputs.error_factor is not None:
        error = times(inputs.error_factor, error)

    @model.Constraint(
        model.counts,
        doc="A count is the vehicles that passed its detector, and an error. "
        "Dual: what one more counted vehicle would add to the objective",
    )
    def count_is_explained(model: Any, *c: Any) -> Any:
        return seen[c] + (others[c] if others else 0) + error[c] == counted[c]


def add_param(
    model: Any,
    inputs: StepInputs | WindowInputs,
    name: str,
    numbers: dict[Any, float],
    doc: str,
    *sets: Any,
) -> Mapping[Any, Any]:
    """A mutable Param; or the numbers, which are faster, where nobody sees the model."""
    if not inputs._is_shown:
        return numbers
    model.add_component(name, pyo.Param(*sets, initialize=numbers, mutable=True, doc=doc))
    return dict(model.component(name).items())


def add_splits(model: Any, step: StepInputs) -> None:
    """Adds `origins`, `pairs`, `prior`, `split` and `splits_sum_to_one`."""
    add_pairs(model, step)
    model.split = pyo.Var(model.pairs, bounds=(0, None), initialize=step.prior, doc=SPLIT)
    add_split_sums(model)


def add_pairs(model: Any, step: StepInputs) -> None:
    model.origins = pyo.Set(initialize=step.origins, doc="i in I: origins")
    model.pairs = pyo.Set(dimen=2, initialize=step.pairs, doc="(i, j) in W: OD pairs")
    model.prior = pyo.Param(
        model.pairs, initialize=step.prior, mutable=True, doc="b^0: the prior splits"
    )


def add_split_sums(model: Any) -> None:
    @model.Constraint(
        model.origins,
        doc="Every vehicle that enters has a destination. "
        "Dual: the slope of the objective that all of the origin's used splits share",
    )
    def splits_sum_to_one(model: Any, origin: str) -> Any:
        return sum(model.split[i, j] for i, j in model.pairs if i == origin) == 1


def add_least_squares(model: Any, step: StepInputs, errors: Any = 0) -> None:
    """The objective: the counts that the normal equations hold, other `errors`, and the prior."""
    pairs, split = list(model.pairs), model.split
    model.information = pyo.Param(
        model.pairs,
        model.pairs,
        initialize=step.information,
        mutable=True,
        doc="A: how sharply past counts respond to the splits",
    )
    model.evidence = pyo.Param(
        model.pairs,
        initialize=step.evidence,
        mutable=True,
        doc="c: those counts, as each split sees them",
    )
    model.squared_counts = pyo.Param(
        initialize=step.constant, mutable=True, doc="k: their weighted sum of squares"
    )
    model.prior_weight = pyo.Param(
        initialize=step.prior_weight, mutable=True, doc="lambda: the weight of the prior"
    )
    model.count_error = pyo.Expression(
        expr=sum(model.information[w + x] * split[w] * split[x] for w in pairs for x in pairs)
        - sum(2 * model.evidence[w] * split[w] for w in pairs),
        doc="E: their weighted squared errors, less k",
    )
    distance = sum((split[w] - model.prior[w]) ** 2 for w in pairs)
    model.least_squares = pyo.Objective(
        expr=model.count_error + model.squared_counts + errors + model.prior_weight * distance,
        doc="The count errors, and the distance from the prior splits",
    )
