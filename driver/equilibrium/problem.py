"""The problems `ue` and `so`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import pandas as pd

from wardrop.certificate import Certificate
from wardrop.data.case import Case
from wardrop.data.errors import InputError, SolveError
from wardrop.data.examples import example
from wardrop.data.routes import Routes
from wardrop.equilibrium import classical, entropy
from wardrop.equilibrium.certificate import flow_tolerance, judge
from wardrop.equilibrium.charts import charts_of
from wardrop.equilibrium.flows import Flows
from wardrop.equilibrium.generation import exact
from wardrop.equilibrium.generation.reading import uses_routes
from wardrop.equilibrium.generation.route_fit import fitted_routes
from wardrop.equilibrium.given import Given, read_given
from wardrop.equilibrium.options import SO, UE, EquilibriumOptions
from wardrop.equilibrium.result import EquilibriumResult
from wardrop.equilibrium.tables import flows_from, routes_from, tables_of
from wardrop.models.equilibrium import beckmann_link, beckmann_route, wardrop_mpec
from wardrop.problem import Method, Problem
from wardrop.result import Findings
from wardrop.run import Run
from wardrop.tables import Tables


def _method(algorithm: Callable[..., Flows]) -> Callable[[Given, Run[EquilibriumOptions]], Flows]:
    """An algorithm on an assignment, with what all of them share: warm starts and entropy."""

    def method(given: Given, run: Run[EquilibriumOptions]) -> Flows:
        asked = run.options
        if not asked.max_entropy:
            return algorithm(given.assignment, run, _warm_start(given, asked))
        if run.customize is not None:
            raise InputError("max_entropy cannot be combined with customize. Leave one out.")
        run.options = replace(asked, gap=min(asked.gap, entropy.GAP_FOR_TIES))
        flows = algorithm(given.assignment, run, _warm_start(given, asked))
        run.options = asked
        run.progress("Spreading trips over the routes that tie")
        return entropy.most_likely(flows, run)

    return method


def _warm_start(given: Given, options: EquilibriumOptions) -> Routes | None:
    """Routes that no longer exist in this case are left out: a start is only a hint."""
    if options.start is None:
        return None
    tables = getattr(options.start, "tables", {"route_flows": options.start})
    routes = routes_from(tables, given.assignment)
    return routes.select(routes.are_paths(given.assignment.demand, given.assignment.network))


_FORMULATIONS = {
    "route": beckmann_route.build,
    "link": beckmann_link.build,
    "mpec": wardrop_mpec.build,
}
_METHODS = {
    "exact": Method.exact(_method(exact.solve)),
    **{name: Method(_method(partial(classical.iterate, name))) for name in classical.ALGORITHMS},
}


class _StaticAssignment(Problem[EquilibriumOptions, Given, Flows, EquilibriumResult]):
    _formulations_agree = True
    _default_solver = "ipopt"
    _result_type = EquilibriumResult
    _minimises: ClassVar[str]

    @classmethod
    def _sample(cls) -> Case:
        return example("braess")

    def _prepare(self, run: Run[EquilibriumOptions]) -> Given:
        own = {"toll_factor": self.case.toll_factor, "distance_factor": self.case.distance_factor}
        unset = {name: x for name, x in own.items() if getattr(run.options, name) is None}
        run.options = run.options.updated(unset)
        return read_given(self.case, run.options, run.notes)

    def _build(self, given: Given, run: Run[EquilibriumOptions]) -> Any:
        """A model of routes comes with those that an equilibrium needs, found by solving."""
        start = exact.starting_routes(given.assignment, _warm_start(given, run.options))
        model = exact.build_at(run, given.assignment, start)
        if not uses_routes(model):
            return model
        search = replace(run, formulation=beckmann_route.build)
        generation = exact.Generation(given.assignment, search)
        generation.equilibrate(start)
        return exact.build_at(run, given.assignment, generation.pool or start)

    def _judge(self, given: Given, answer: Flows, run: Run[EquilibriumOptions]) -> Certificate:
        certificate = judge(answer, run.options.gap, self._minimises)
        if answer.routes is not None or not certificate.passed:
            return certificate
        routes = fitted_routes(answer, flow_tolerance(run.options.gap), run)
        return judge(
            replace(answer, routes=routes, routes_are_fitted=True), run.options.gap, self._minimises
        )

    def _objective(self, given: Given, answer: Flows, run: Run[EquilibriumOptions]) -> float:
        return given.assignment.costs.beckmann(answer.link_flow)

    def _unique(self, given: Given, answer: Flows) -> pd.Series:
        links = pd.Series(answer.link_flow, "link " + given.assignment.network.link_ids)
        return links[given.assignment.costs.rising]

    def _present(self, given: Given, answer: Flows, run: Run[EquilibriumOptions]) -> Findings:
        history = pd.DataFrame(run.history)
        tables = Tables({**tables_of(answer, given.paid), "history": history})
        links = tables["link_flows"]
        delays = links.set_index("link_id")["cost"] - given.paid.when_empty
        return Findings(
            tables=tables,
            figures={
                "total_cost": _total_cost(given, answer),
                "trips_assigned": float(given.assignment.demand.trips.sum()),
                "trips_within_zones": given.trips_within_zones,
            },
            charts=charts_of(links, delays, history),
            delays=delays,
            context=answer,
        )

    def _read(
        self, given: Given, tables: Mapping[str, pd.DataFrame], run: Run[EquilibriumOptions]
    ) -> Flows:
        return flows_from(tables, given.assignment)


class UserEquilibrium(_StaticAssignment):
    """Flows under which no trip could lower its cost by taking another route."""

    _listing = UE
    _formulations: ClassVar = dict(_FORMULATIONS)
    _methods: ClassVar = dict(_METHODS)
    _minimises = "Beckmann's objective"


class SystemOptimum(_StaticAssignment):
    """Flows of least total cost: the equilibrium under marginal costs."""

    _listing = SO
    _formulations: ClassVar = dict(_FORMULATIONS)
    _methods: ClassVar = dict(_METHODS)
    _minimises = "the total cost"

    def _prepare(self, run: Run[EquilibriumOptions]) -> Given:
        given = super()._prepare(run)
        return replace(given, assignment=replace(given.assignment, costs=given.paid.marginal()))

    def _present(self, given: Given, answer: Flows, run: Run[EquilibriumOptions]) -> Findings:
        findings = super()._present(given, answer, run)
        if (selfish := self._equilibrium(given, run)) is None:
            return findings
        findings.tables["link_flows"]["equilibrium_flow"] = selfish.link_flow
        least, total = _total_cost(given, answer), _total_cost(given, selfish)
        findings.figures["equilibrium_total_cost"] = total
        findings.figures["price_of_anarchy"] = total / least if least else 1.0
        return findings

    def _equilibrium(self, given: Given, run: Run[EquilibriumOptions]) -> Flows | None:
        """The certified user equilibrium by the same method, or a note of why there is none."""
        reason = "the model was customised."
        if run.customize is None:
            options = replace(run.options, max_entropy=False)
            rerun = replace(run, options=options, history=[], notes=[], stopped="")
            selfish = replace(given, assignment=replace(given.assignment, costs=given.paid))
            try:
                flows = self._methods[run.method].find(selfish, rerun)
                if self._judge(selfish, flows, rerun).passed:
                    return flows
                reason = f"the user equilibrium was not certified. {rerun.stopped}"
            except SolveError as error:
                reason = f"the user equilibrium was not found. {error}"
        run.notes.append(f"There is no price of anarchy, as {reason}")
        return None


def _total_cost(given: Given, flows: Flows) -> float:
    return float(flows.link_flow @ given.paid.cost(flows.link_flow))
