"""The problem `elastic-due`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Built
from wardrop.core.problem import Problem
from wardrop.core.result import Findings, Result
from wardrop.core.run import Run
from wardrop.data.case import Case
from wardrop.data.errors import InputError
from wardrop.models.indexed import by_id
from wardrop.problems.dynamic_assignment.tables import mean_quickest_times
from wardrop.problems.elastic_due import certificate, exact, methods
from wardrop.problems.elastic_due.answer import Commuting
from wardrop.problems.elastic_due.inputs import Inputs, least_times_to_go, read_commute, read_inputs
from wardrop.problems.elastic_due.options import ELASTIC_DUE, STEPS, ElasticOptions
from wardrop.problems.elastic_due.tables import findings, read_answer, step_of
from wardrop.problems.elastic_due.values import commute_in, write

_MOST_EXACT_BY_DEFAULT = 20_000


class ElasticDynamicEquilibrium(
    Problem[ElasticOptions, Inputs, Commuting, Result],
    name=ELASTIC_DUE,
    formulations=methods.FORMULATIONS,
    methods=methods.METHODS,
):
    """Trips to one destination take the quickest routes, and choose by logit when to arrive."""

    @classmethod
    def _sample(cls) -> Case:
        links = {"link_id": ["down", "up", "bridge", "tunnel"], "free_flow_time": [3.0, 3, 5, 9]}
        ends = {
            "from_node": ["hill", "town", "town", "hill"],
            "to_node": ["town", "hill", "work", "work"],
        }
        costs = {"theta": 1.0, "early": 0.5, "late": 2.0, "work_start": [-1, 0]}
        return Case(
            links=pd.DataFrame({**links, **ends, "capacity": 600.0}),
            trips=pd.DataFrame({"origin": ["hill", "town"], "destination": "work", "trips": 25.0}),
            schedule={**costs, "first_arrival": -9, "last_arrival": 3},
            name="two crossings",
        )

    def default_method(self, options: Mapping[str, Any]) -> str:
        size = read_commute(self.case, self._options.updated(options), []).size
        return "exact" if size <= _MOST_EXACT_BY_DEFAULT else "newton"

    def read_inputs(self, run: Run[ElasticOptions]) -> Inputs:
        return read_inputs(self.case, run.options, run.notes)

    def build_model(self, inputs: Inputs, run: Run[ElasticOptions]) -> Built[Commuting]:
        commute = inputs.commute
        return Built(
            methods.build(commute, run),
            read=lambda model, run: methods.answer_in(model, commute, run),
            solve=lambda model, run: exact.solve(model, commute, run),
        )

    def score_answer(
        self, inputs: Inputs, answer: Commuting, run: Run[ElasticOptions]
    ) -> Commuting:
        if answer.slices is None or answer.arrivals is None:
            raise InputError(
                "A changed model of elastic-due is certified by its slices. Give the tables "
                "arrivals and slice_flows beside the curves."
            )
        model, stated = methods.build(answer.commute, run), answer.slices
        commute = commute_in(model, answer.commute)
        times = least_times_to_go(commute, stated.wait)
        times[:, commute.origins] = answer.arrivals.travel_time
        write(model, commute, replace(stated, time_to_go=times))
        if pyo.Objective in model.collect_ctypes(active=True):
            held = {"flow": by_id(stated.flow, model.flow), "wait": by_id(stated.wait, model.wait)}
            run.score(model, held)
        else:
            exact.sharpen(model, commute, run)
            run.accept(model)
        found = methods.answer_in(model, commute, run)
        for check in certificate.agreement(answer, found):
            run.accepted.add_check(check, "")
        return replace(found, loaded=replace(found.loaded, curves=answer.loaded.curves))

    def certify_answer(
        self, inputs: Inputs, answer: Commuting, run: Run[ElasticOptions]
    ) -> Certificate:
        return _advised(certificate.certify(answer, run.options.gap), answer, run)

    def certify_changed(
        self, inputs: Inputs, answer: Commuting, run: Run[ElasticOptions]
    ) -> Certificate:
        return _advised(certificate.of_changed(run.accepted.certificate(), answer), answer, run)

    def objective_of(self, inputs: Inputs, answer: Commuting, run: Run[ElasticOptions]) -> float:
        own = run.accepted.objective
        return answer.loaded.total_travel_time if own is None else own

    def unique_part(self, inputs: Inputs, answer: Commuting) -> pd.Series:
        return mean_quickest_times(answer.loaded)

    def write_tables(self, inputs: Inputs, answer: Commuting, run: Run[ElasticOptions]) -> Findings:
        run.options = run.options.updated({"step": answer.commute.step})
        return findings(answer, run)

    def read_tables(
        self, inputs: Inputs, tables: Mapping[str, pd.DataFrame], run: Run[ElasticOptions]
    ) -> Commuting:
        """A step that was left out is that of the arrivals, or the first that fits the curves."""
        if run.options.step is not None:
            return read_answer(inputs.commute, tables)
        if "arrivals" in tables:
            return read_answer(inputs.at_step(step_of(tables)), tables)
        first = read_answer(inputs.commute, tables)
        for step in STEPS if not run.is_changed else ():
            if step < STEPS[0] and inputs.commute.size / step > methods.MOST_REFINED:
                break
            answer = first if step == STEPS[0] else read_answer(inputs.at_step(step), tables)
            if certificate.follows_the_logit(answer, run.options.gap):
                return answer
        return first


def _advised(found: Certificate, answer: Commuting, run: Run[ElasticOptions]) -> Certificate:
    if run.history and not run.stopped:
        run.stopped = certificate.advice(answer.commute, found)
    return found
