"""The problems `ue` and `so`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.problem import Method, Problem
from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.core.tables import Tables
from wardrop.data.case import Case
from wardrop.data.errors import InputError, SolveError
from wardrop.data.examples import example
from wardrop.data.routes import Routes
from wardrop.models.equilibrium import beckmann_link, beckmann_route, wardrop_mpec
from wardrop.problems.equilibrium import classical, entropy
from wardrop.problems.equilibrium.certificate import certify, flow_tolerance
from wardrop.problems.equilibrium.charts import charts_of
from wardrop.problems.equilibrium.flows import Flows
from wardrop.problems.equilibrium.generation import exact
from wardrop.problems.equilibrium.generation.reading import uses_routes
from wardrop.problems.equilibrium.generation.route_fit import fitted_routes
from wardrop.problems.equilibrium.inputs import Inputs, read_inputs
from wardrop.problems.equilibrium.options import SO, UE, EquilibriumOptions
from wardrop.problems.equilibrium.result import EquilibriumResult
from wardrop.problems.equilibrium.tables import flows_from, routes_from, tables_of


def _method(algorithm: Callable[..., Flows]) -> Callable[[Inputs, Run[EquilibriumOptions]], Flows]:
    """An algorithm on an assignment, with what all of them share: warm starts and entropy."""

    def method(inputs: Inputs, run: Run[EquilibriumOptions]) -> Flows:
        asked = run.options
        if not asked.max_entropy:
            return algorithm(inputs.assignment, run, _warm_start(inputs, asked))
        if run.customize is not None:
            raise InputError("max_entropy cannot be combined with customize. Leave one out.")
        run.options = replace(asked, gap=min(asked.gap, entropy.GAP_FOR_TIES))
        flows = algorithm(inputs.assignment, run, _warm_start(inputs, asked))
        run.options = asked
        run.progress("Spreading trips over the routes that tie")
        return entropy.most_likely(flows, run)

    return method


def _warm_start(inputs: Inputs, options: EquilibriumOptions) -> Routes | None:
    """Routes that no longer exist in this case are left out: a start is only a hint."""
    if options.start is None:
        return None
    tables = getattr(options.start, "tables", {"route_flows": options.start})
    routes = routes_from(tables, inputs.assignment)
    return routes.select(routes.are_paths(inputs.assignment.demand, inputs.assignment.network))


_FORMULATIONS = {
    "route": beckmann_route.build,
    "link": beckmann_link.build,
    "mpec": wardrop_mpec.build,
}
_METHODS = {
    "exact": Method.exact(_method(exact.solve)),
    **{name: Method(_method(partial(classical.iterate, name))) for name in classical.ALGORITHMS},
}


class _StaticAssignment(Problem[EquilibriumOptions, Inputs, Flows, EquilibriumResult]):
    _formulations_agree = True
    _default_solver = "ipopt"
    _result_type = EquilibriumResult
    _minimises: ClassVar[str]

    @classmethod
    def _sample(cls) -> Case:
        return example("braess")

    def read_inputs(self, run: Run[EquilibriumOptions]) -> Inputs:
        own = {"toll_factor": self.case.toll_factor, "distance_factor": self.case.distance_factor}
        unset = {name: x for name, x in own.items() if getattr(run.options, name) is None}
        run.options = run.options.updated(unset)
        return read_inputs(self.case, run.options, run.notes)

    def _build(self, inputs: Inputs, run: Run[EquilibriumOptions]) -> Any:
        """A model of routes comes with those that an equilibrium needs, found by solving."""
        start = exact.starting_routes(inputs.assignment, _warm_start(inputs, run.options))
        model = exact.build_at(run, inputs.assignment, start)
        if not uses_routes(model):
            return model
        search = replace(run, formulation=beckmann_route.build)
        generation = exact.Generation(inputs.assignment, search)
        generation.equilibrate(start)
        return exact.build_at(run, inputs.assignment, generation.pool or start)

    def certify_answer(
        self, inputs: Inputs, answer: Flows, run: Run[EquilibriumOptions]
    ) -> Certificate:
        certificate = certify(answer, run.options.gap, self._minimises)
        if answer.routes is not None or not certificate.passed:
            return certificate
        routes = fitted_routes(answer, flow_tolerance(run.options.gap), run)
        return certify(
            replace(answer, routes=routes, routes_are_fitted=True), run.options.gap, self._minimises
        )

    def objective_of(self, inputs: Inputs, answer: Flows, run: Run[EquilibriumOptions]) -> float:
        return inputs.assignment.costs.beckmann(answer.link_flow)

    def unique_part(self, inputs: Inputs, answer: Flows) -> pd.Series:
        links = pd.Series(answer.link_flow, "link " + inputs.assignment.network.link_ids)
        return links[inputs.assignment.costs.rising]

    def write_tables(self, inputs: Inputs, answer: Flows, run: Run[EquilibriumOptions]) -> Findings:
        history = pd.DataFrame(run.history)
        tables = Tables({**tables_of(answer, inputs.paid), "history": history})
        links = tables["link_flows"]
        delays = links.set_index("link_id")["cost"] - inputs.paid.when_empty
        return Findings(
            tables=tables,
            figures={
                "total_cost": _total_cost(inputs, answer),
                "trips_assigned": float(inputs.assignment.demand.trips.sum()),
                "trips_within_zones": inputs.trips_within_zones,
            },
            charts=charts_of(links, delays, history),
            delays=delays,
            context=answer,
        )

    def read_tables(
        self, inputs: Inputs, tables: Mapping[str, pd.DataFrame], run: Run[EquilibriumOptions]
    ) -> Flows:
        return flows_from(tables, inputs.assignment)


class UserEquilibrium(_StaticAssignment):
    """Flows under which no trip could lower its cost by taking another route."""

    _entry = UE
    _formulations: ClassVar = dict(_FORMULATIONS)
    _methods: ClassVar = dict(_METHODS)
    _minimises = "Beckmann's objective"


class SystemOptimum(_StaticAssignment):
    """Flows of least total cost: the equilibrium under marginal costs."""

    _entry = SO
    _formulations: ClassVar = dict(_FORMULATIONS)
    _methods: ClassVar = dict(_METHODS)
    _minimises = "the total cost"

    def read_inputs(self, run: Run[EquilibriumOptions]) -> Inputs:
        inputs = super().read_inputs(run)
        return replace(inputs, assignment=replace(inputs.assignment, costs=inputs.paid.marginal()))

    def write_tables(self, inputs: Inputs, answer: Flows, run: Run[EquilibriumOptions]) -> Findings:
        findings = super().write_tables(inputs, answer, run)
        if (selfish := self._equilibrium(inputs, run)) is None:
            return findings
        findings.tables["link_flows"]["equilibrium_flow"] = selfish.link_flow
        least, total = _total_cost(inputs, answer), _total_cost(inputs, selfish)
        findings.figures["equilibrium_total_cost"] = total
        findings.figures["price_of_anarchy"] = total / least if least else 1.0
        return findings

    def _equilibrium(self, inputs: Inputs, run: Run[EquilibriumOptions]) -> Flows | None:
        """The certified user equilibrium by the same method, or a note of why there is none."""
        reason = "the model was customised."
        if run.customize is None:
            options = replace(run.options, max_entropy=False)
            rerun = replace(run, options=options, history=[], notes=[], stopped="")
            selfish = replace(inputs, assignment=replace(inputs.assignment, costs=inputs.paid))
            try:
                flows = self._methods[run.method].find(selfish, rerun)
                if self.certify_answer(selfish, flows, rerun).passed:
                    return flows
                reason = f"the user equilibrium was not certified. {rerun.stopped}"
            except SolveError as error:
                reason = f"the user equilibrium was not found. {error}"
        run.notes.append(f"There is no price of anarchy, as {reason}")
        return None


def _total_cost(inputs: Inputs, flows: Flows) -> float:
    return float(flows.link_flow @ inputs.paid.cost(flows.link_flow))
