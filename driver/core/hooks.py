"""What a problem says for itself. Each default serves a problem that is a model and no more."""

from collections.abc import Mapping
from typing import Any, Generic, TypeVar, cast

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.decisions import by_place, decision_tables, decisions_in, read_decisions
from wardrop.core.formulation import Built
from wardrop.core.result import Findings
from wardrop.core.run import OptionsT, Run
from wardrop.data.case import Case

InputsT = TypeVar("InputsT")
AnswerT = TypeVar("AnswerT")


class Hooks(Generic[OptionsT, InputsT, AnswerT]):
    """By default the inputs are the case, and an answer is a Series for each decision."""

    case: Case

    def read_inputs(self, run: Run[OptionsT]) -> InputsT:
        """Check the case, and pick out what the model needs. Whatever is left out gets a note."""
        return cast(InputsT, self.case)

    def build_model(self, inputs: InputsT, run: Run[OptionsT]) -> Built[AnswerT]:
        """The model that `build` hands out. A strategy that solves many chooses one of them."""
        return Built(
            run.build(inputs),
            lambda model, run: cast(AnswerT, read_decisions(model, run.formulation)),
        )

    def write_tables(
        self, inputs: InputsT, answer: AnswerT, run: Run[OptionsT]
    ) -> Findings | Mapping[str, pd.DataFrame]:
        """The answer as tables by name."""
        return decision_tables(cast(Any, answer), run.formulation)

    def read_tables(
        self, inputs: InputsT, tables: Mapping[str, pd.DataFrame], run: Run[OptionsT]
    ) -> AnswerT:
        """The inverse of `write_tables`, which needs only the main table."""
        model = self.build_model(inputs, run).model
        return cast(AnswerT, decisions_in(tables, run.formulation, model))

    def certify_answer(self, inputs: InputsT, answer: AnswerT, run: Run[OptionsT]) -> Certificate:
        """Whether it answers the problem as it stands: best shown with no Pyomo model."""
        own = run.again(formulation=run.formulation.built_in, is_changed=True, duals=run.duals)
        if run.is_built_in and run.duals.model is not None:
            own.accept(run.duals.model)
        else:
            self.score_answer(inputs, answer, own)
        run.accepted.objective, run.accepted.maximises = (
            own.accepted.objective,
            own.accepted.maximises,
        )
        return own.accepted.certificate()

    def score_answer(self, inputs: InputsT, answer: AnswerT, run: Run[OptionsT]) -> AnswerT:
        """Put an answer from elsewhere into the run's models by `run.score`, and return it."""
        run.score(self.build_model(inputs, run).model, cast(Any, answer))
        return answer

    def certify_changed(self, inputs: InputsT, answer: AnswerT, run: Run[OptionsT]) -> Certificate:
        """That of the changed models, with whatever the strategy adds between and around them."""
        return run.accepted.certificate()

    def objective_of(self, inputs: InputsT, answer: AnswerT, run: Run[OptionsT]) -> float | None:
        """Asked after the certificate. For a changed model it is that model's own."""
        return run.accepted.objective

    def unique_part(self, inputs: InputsT, answer: AnswerT) -> pd.Series:
        """The part of an answer on which all right answers agree, in one unit, by place."""
        return by_place(cast(Any, answer))

    def errors_against_truth(self, inputs: InputsT, answer: AnswerT) -> dict[str, float]:
        """Figures such as rmse and relative_error, if the case holds the truth."""
        return {}

    def default_method(self, options: Mapping[str, Any]) -> str:
        """It may depend on the case, and on the options given to `solve`."""
        return "exact"
