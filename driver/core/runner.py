"""From a request to a result: start a run, carry it out, certify the answer and record it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.checks import case_warnings
from wardrop.core.formulation import Method
from wardrop.core.hooks import AnswerT, Hooks, InputsT
from wardrop.core.options import POSITIVE, CatalogueEntry, name_of
from wardrop.core.registry import Registry
from wardrop.core.result import Findings, Record, Result, relative_distance
from wardrop.core.run import OptionsT, Run
from wardrop.core.tables import Tables, as_tables
from wardrop.data.case import required
from wardrop.data.errors import InputError, SolveError, listing
from wardrop.solvers.backends.factory import solver_name

ResultT = TypeVar("ResultT", bound=Result)
Customize: TypeAlias = Callable[[Any], object] | None

_NOT_EQUIVALENT = (
    "The formulation {} was taken for another way to write {}, and held to its certificate. If "
    "it is meant to have another optimum, register it with equivalent=False."
)


class Runner(Hooks[OptionsT, InputsT, AnswerT], Generic[OptionsT, InputsT, AnswerT, ResultT]):
    _entry: ClassVar[CatalogueEntry]
    _registry: ClassVar[Registry]
    _result_type: ClassVar[Any] = Result
    _options: OptionsT
    _customize: Customize

    def _start(
        self,
        method: str,
        formulation: str | None,
        options: Mapping[str, Any],
        customize: Customize = None,
    ) -> Run[OptionsT]:
        chosen, way = self._registry.pairing(method, formulation), self._registry.method(method)
        settings, customize = self._options.updated(options), customize or self._customize
        if customize is not None and not callable(customize):
            raise InputError(f"customize is {customize!r}. Make it a function of a Pyomo model.")
        changes = [*settings.changing_the_model(), *(["customize"] if customize else [])]
        is_changed = bool(changes) or not chosen.equivalent
        if not (way.builds_formulation or way.is_users):
            own = (
                [] if chosen is chosen.built_in else [f"formulation of yours, as {chosen.name} is"]
            )
            _refuse_ignored(method, changes + own)
        for table in chosen.inputs:
            required(self.case, table, f"The formulation {chosen.name}")
        return Run(
            options=settings,
            formulation=chosen,
            solver=chosen.solver,
            method=method,
            problem=self._entry.name,
            customize=customize,
            is_changed=is_changed,
            notes=[*self._case_warnings, *settings.unused_by(chosen.built_in.name)],
        )

    def _equip(
        self,
        run: Run[OptionsT],
        solver: str | None,
        solver_options: Mapping[str, Any] | None,
        time_limit: float | None,
    ) -> None:
        if not self._registry.methods[run.method].takes_solver:
            asked = {"solver": solver, "solver_options": solver_options}
            _refuse_ignored(run.method, [name for name, x in asked.items() if x is not None])
        if time_limit is not None:
            POSITIVE.check("time_limit", time_limit)
            run.deadline = run.started + time_limit
        run.solver, run.solver_is_users = solver_name(solver or run.solver), bool(solver)
        run.solver_options = dict(solver_options or {})

    def _carry_out(
        self, run: Run[OptionsT], time_limit: float | None, method: Method | None = None
    ) -> ResultT:
        method, inputs = method or self._registry.methods[run.method], self.read_inputs(run)
        if method.is_users and method.find is not None:
            # A copy, so that a method cannot change the case that it is certified on.
            tables = as_tables(method.find(deepcopy(self.case)), self._entry.main_table)
            seconds, answer = run.seconds, self._from_elsewhere(inputs, tables, run)
            return self._result(inputs, answer, run, time_limit, seconds, tables)
        answer = (method.find or run.formulation.strategy or self._solve_once)(inputs, run)
        return self._result(inputs, answer, run, time_limit, run.seconds)

    def _solve_once(self, inputs: InputsT, run: Run[OptionsT]) -> AnswerT:
        built = self.build_model(inputs, run)
        built.solve(built.model, run)
        run.accept(built.model)
        return built.read(built.model, run)

    def _from_elsewhere(
        self, inputs: InputsT, tables: Mapping[str, pd.DataFrame], run: Run[OptionsT]
    ) -> AnswerT:
        answer = self.read_tables(inputs, tables, run)
        return self.score_answer(inputs, answer, run) if run.is_changed else answer

    def _certificate(self, inputs: InputsT, answer: AnswerT, run: Run[OptionsT]) -> Certificate:
        run.progress("Checking the answer", 1.0)
        if run.is_changed:
            return self.certify_changed(inputs, answer, run)
        own = self.certify_answer(inputs, answer, run)
        certificate = replace(own, checks=(*own.checks, *run.accepted.checks))
        if not (certificate or run.is_built_in) and run.method == "exact":
            run.notes.append(_NOT_EQUIVALENT.format(run.formulation.name, self._entry.name))
        return certificate

    def _result(
        self,
        inputs: InputsT,
        answer: AnswerT,
        run: Run[OptionsT],
        time_limit: float | None,
        seconds: float,
        tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> ResultT:
        """`tables` are a user's own, which are handed back as they came."""
        duals, solver = run.duals.by_name(), run.solvers.main
        certificate = self._certificate(inputs, answer, run)
        found = self.write_tables(inputs, answer, run) if tables is None else tables
        findings = found if isinstance(found, Findings) else Findings(Tables(found), {}, [])
        findings.figures.update(self.errors_against_truth(inputs, answer))
        objective = self.objective_of(inputs, answer, run)
        method = self._registry.methods.get(run.method)
        is_nameless = run.is_built_in and (
            self._registry.formulations_agree if method is None else method.formulations == ()
        )
        record = Record(
            problem=self._entry,
            case=self.case,
            method=run.method,
            formulation=None if is_nameless else run.formulation.name,
            optimum=self._registry.optimum_of(run.formulation),
            is_changed=run.is_changed,
            maximises=run.accepted.maximises,
            options={
                **run.options.summary(),
                "time_limit": time_limit,
                "solver_options": run.solver_options,
                "customize": None if run.customize is None else name_of(run.customize),
            },
            solver=solver,
            auxiliary_solvers=list(run.solvers.auxiliary),
            solve_seconds=seconds,
            stopped=run.stopped,
            unique=self.unique_part(inputs, answer),
        )
        notes = [*run.notes, *run.solvers.notes]
        return self._result_type(record, certificate, objective, findings, notes, duals)

    def _beside_built_in(self, result: ResultT, run: Run[OptionsT]) -> ResultT:
        """Say how far the answer to a changed model is from that to the built-in."""
        if not run.is_changed:
            return result
        settings = replace(run.options, **dict.fromkeys(run.options.changing_the_model()))
        name = self._registry.optimum_of(run.formulation.built_in)
        built_in = self._registry.formulation(name).built_in
        plain = Run(settings.for_reference(), built_in, built_in.solver, deadline=run.deadline)
        note = f"The built-in {built_in.name} gave no certified answer to compare with."
        run.progress("Solving the built-in model, to compare")
        with suppress(SolveError, InputError):
            if (reference := self._carry_out(plain, None)).certified:
                distance = result.figures["distance_from_built_in"] = relative_distance(
                    result, reference
                )
                note = (
                    "The certificate is that of your model. The answer differs from the "
                    f"built-in's by up to {distance:.2%} of the built-in's largest value."
                )
        result.notes = (*result.notes, note)
        return result

    @cached_property
    def _case_warnings(self) -> list[str]:
        return case_warnings(self.case, self._entry.reads)


def _refuse_ignored(method: str, asked: list[str]) -> None:
    if asked:
        raise InputError(
            f"The method {method} solves no Pyomo model of the problem, so it takes no "
            f"{listing(asked)}. Leave that out, or use the method exact."
        )
