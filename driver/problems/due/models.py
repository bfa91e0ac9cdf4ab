"""The model of each slice: moved on from the last one, or built anew."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from wardrop.core.run import Run
from wardrop.data.dynamic_assignment.slices import Slice
from wardrop.models.due import conditions, lp
from wardrop.models.indexed import values
from wardrop.problems.due.attempts import SliceFormulation
from wardrop.problems.due.slice_model import SliceModel
from wardrop.solvers.due.rooted import RootedTraffic

_PARTS_OF_LP = re.compile("'(conditions|slack_is_not_negative|unknowns|price|linearised_gap)'")
_SET_ANEW = (
    "What customize did to arrivals, rate or previous_wait does not last, as each slice sets them "
    "anew. Change the case's demand, or register a formulation."
)


class Models:
    """A built-in formulation's model is moved from slice to slice, and a user's is built anew."""

    def __init__(self, rooted: RootedTraffic) -> None:
        self._network, self._pieces = rooted.network, -1
        self.last: SliceModel | None = None

    def of(self, inputs: Slice, run: Run[Any]) -> SliceModel:
        """The builder gets the case's own links, whatever the model has made of them."""
        inputs, is_ours = replace(inputs, network=self._network), run.formulation.built_in
        if self.last and run.formulation is is_ours and self._pieces == len(inputs.pieces.node):
            conditions.update(self.last.model, inputs)
        else:
            self.last, self._pieces = _build(inputs, run), len(inputs.pieces.node)
            if run.formulation is is_ours and run.customize and _has_other_data(self.last, inputs):
                run.notes += [] if _SET_ANEW in run.notes else [_SET_ANEW]
        return self.last


def _has_other_data(model: SliceModel, inputs: Slice) -> bool:
    own = (model.model.arrivals, model.model.previous_wait, model.model.rate)
    data = np.r_[inputs.arriving, inputs.previous_wait, inputs.pieces.rate]
    return not np.array_equal(np.concatenate([values(part) for part in own]), data)


def _build(inputs: Slice, run: Run[Any]) -> SliceModel:
    """Release 0.1.0 handed `customize` the chain as its linear program, parts and all."""
    try:
        return wrap(run.build(inputs), run)
    except AttributeError as error:
        if run.formulation.build is not conditions.build or not _PARTS_OF_LP.search(str(error)):
            raise
    as_lp = run.again(formulation=replace(run.formulation, build=lp.build))
    return SliceModel(as_lp.build(inputs), lp.add_parts)


def wrap(model: Any, run: Run[Any]) -> SliceModel:
    assert isinstance(run.formulation, SliceFormulation)
    return SliceModel(model, run.formulation.form)
