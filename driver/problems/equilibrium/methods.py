"""The formulations and methods of `ue` and `so`.

Pyomo is slow to load and the classical methods do without it, so whatever needs it is imported
where it is used, here and in the problem's other files.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from wardrop.core.formulation import Formulation, Method
from wardrop.core.run import Run
from wardrop.data.assignment import AssignmentInputs
from wardrop.data.routes import Routes
from wardrop.problems.equilibrium import classical, entropy
from wardrop.problems.equilibrium.flows import Flows
from wardrop.problems.equilibrium.generation.start import first_routes
from wardrop.problems.equilibrium.inputs import Inputs
from wardrop.problems.equilibrium.options import EquilibriumOptions
from wardrop.problems.equilibrium.tables import routes_from


def generate_routes(inputs: Inputs, run: Run[EquilibriumOptions]) -> tuple[Flows, Routes]:
    """The run's model by column generation: its flows, and the routes that it ended with."""
    from wardrop.problems.equilibrium.generation import changed, plain

    routes = first_routes(inputs.assignment, run, warm_start(inputs, run.options))
    return (changed.optimise if run.is_changed else plain.equilibrate)(inputs, run, routes)


def warm_start(inputs: Inputs, options: EquilibriumOptions) -> Routes | None:
    """Routes that no longer exist in this case are left out: a start is only a hint."""
    if options.start is None:
        return None
    tables = getattr(options.start, "tables", {"route_flows": options.start})
    routes = routes_from(tables, inputs.assignment)
    return routes.select(routes.are_paths(inputs.assignment.demand, inputs.assignment.network))


def _exact(inputs: Inputs, run: Run[EquilibriumOptions]) -> Flows:
    return generate_routes(inputs, run)[0]


def _classical(name: str, inputs: Inputs, run: Run[EquilibriumOptions]) -> Flows:
    return classical.iterate(name, inputs.assignment, run, warm_start(inputs, run.options))


def _with_entropy(
    find: Callable[[Inputs, Run[EquilibriumOptions]], Flows],
    inputs: Inputs,
    run: Run[EquilibriumOptions],
) -> Flows:
    if not (asked := run.options).max_entropy:
        return find(inputs, run)
    run.options = replace(asked, gap=min(asked.gap, entropy.GAP_FOR_TIES))
    flows = find(inputs, run)
    run.options = asked
    run.progress("Spreading trips over the routes that tie")
    return entropy.most_likely(flows, run)


def _builder(module: str) -> Callable[[AssignmentInputs], Any]:
    def build(inputs: AssignmentInputs) -> Any:
        return import_module(f"wardrop.models.equilibrium.{module}").build(inputs)

    return build


_formulation = partial(
    Formulation,
    decisions=("link_flow[link]", "origin_flow[origin, link] or route_flow[route]"),
    strategy=partial(_with_entropy, _exact),
    solver="ipopt",
    source="Beckmann, McGuire and Winsten, Studies in the Economics of Transportation, 1956",
)
FORMULATIONS = {
    "route": _formulation(_builder("route")),
    "link": _formulation(_builder("link")),
    "mpec": _formulation(
        _builder("mpec"), source="Wardrop, Some Theoretical Aspects of Road Traffic Research, 1952"
    ),
    "route-flows": _formulation(_builder("route_flows")),
}
METHODS = {
    name: Method(partial(_with_entropy, partial(_classical, name))) for name in classical.ALGORITHMS
}
