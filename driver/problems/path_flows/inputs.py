"""From a case to the evidence. Every probe and count is used, or else reported or refused."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wardrop.core.run import Run
from wardrop.data.arrays import Flags, Floats, sum_by
from wardrop.data.assignment import Assignment
from wardrop.data.case import Case, required, source_of, where
from wardrop.data.errors import InputError, SolveError, listing
from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.data.estimation.probes import probe_routes
from wardrop.data.network import positions
from wardrop.data.routes import Routes
from wardrop.problems.equilibrium import entropy
from wardrop.problems.equilibrium.inputs import read_inputs as read_assignment
from wardrop.problems.equilibrium.lower_level import precise_equilibrium
from wardrop.problems.equilibrium.options import EquilibriumOptions
from wardrop.problems.path_flows.formulation import formulation_of
from wardrop.problems.path_flows.options import PathFlowOptions

_SMOOTHING = 0.5
"""The probes added to every route: Jeffreys's prior."""
_MOST_COUNTS = 12_000
"""The certificate factorises a dense matrix of this order."""
_MOST_PAIRS_FOR_IPOPT = 600
_MOST_PAIRS_FOR_ENTROPY = 20_000
_LEAST_SHARE = 1e-6
"""A generated route with less is a solver's trace."""


@dataclass(frozen=True, eq=False)
class Inputs:
    evidence: Evidence
    probes: Floats
    """By route."""
    link_counts: Floats
    """By link, those that cannot be used included. NaN is unknown."""


def read_inputs(case: Case, run: Run[PathFlowOptions]) -> Inputs:
    """Also settles the option `correct`, whose default depends on the case."""
    required(case, "trips", "Route flow estimation")
    assignment = read_assignment(case, EquilibriumOptions(), run.notes).assignment
    network, demand = assignment.network, assignment.demand
    if not len(demand):
        raise InputError(
            f"{source_of(case, 'trips').name} has no trips between different zones. Add the prior."
        )
    seen, counts = probe_routes(case, network, demand, run.notes), _known_counts(case)
    if run.options.correct is None:
        run.options = replace(run.options, correct="none" if len(seen) else "od-relative")
        if not len(seen):
            run.notes.append(
                "With no probes, the counts correct the trips (od-relative). The problem static-od "
                "is made for that, and is more accurate."
            )
    if counts.empty and run.options.correct != "none":
        raise InputError(
            f"{case.name!r} has no counts, which are needed to correct the prior and when there "
            "are no probes. Add counts.csv with the columns link_id, count."
        )

    smoothing = _SMOOTHING if formulation_of(run).is_soft else 0.0
    routes = seen.with_flow(seen.flow + smoothing)
    unseen = np.bincount(seen.pair, minlength=len(demand)) == 0
    if unseen.any():
        routes = routes.followed_by(_generated(assignment, unseen, run))
    order = np.argsort(routes.pair, kind="stable")
    probes = np.pad(seen.flow, (0, len(routes) - len(seen)))[order]
    routes = routes.select(order).as_shares()
    evidence = Evidence(
        network=network,
        demand=demand,
        routes=routes,
        sample_size=sum_by(routes.pair, probes + _SMOOTHING, len(demand)),
        counted=positions(network.link_ids, counts["link_id"]),
        counts=counts["count"].to_numpy(dtype=float),
    )
    link_counts = np.full(network.n_links, np.nan)
    link_counts[evidence.counted] = evidence.counts
    return Inputs(_with_usable_counts(case, counts, evidence, run), probes, link_counts)


def _known_counts(case: Case) -> pd.DataFrame:
    if case.counts is None:
        return pd.DataFrame({"link_id": [], "count": []})
    counts, name = case.counts[case.counts["count"].notna()], source_of(case, "counts").name
    if "interval" in counts and counts["interval"].nunique() > 1:
        raise InputError(
            f"{name} has {counts['interval'].nunique()} intervals, but route flows are for one "
            "period. Keep one row a link, counted over the period of the trips."
        )
    if len(counts) > _MOST_COUNTS:
        raise InputError(
            f"{name} has {len(counts):,} counts, and at most {_MOST_COUNTS:,} fit in memory. Keep "
            "one counter on each stretch of road between junctions."
        )
    return counts


def _with_usable_counts(
    case: Case, counts: pd.DataFrame, evidence: Evidence, run: Run[PathFlowOptions]
) -> Evidence:
    is_entropy = run.formulation.equivalent
    passed = evidence.crossings @ (evidence.prior_flow if is_entropy else evidence.route_trips) > 0
    if len(missed := counts[~passed & (evidence.counts > 0)]):
        run.notes.append(
            f"{where(case, 'counts', missed.index)}: not used, as no route with probes, and no "
            f"generated one, passes link {listing(missed['link_id'])}. Add such a route to the "
            "probes; in the formulation soft its count may be 0."
        )
    if len(zeros := counts[passed & (evidence.counts == 0)]):
        effect = "That closes every route over it" if is_entropy else "The model gets it as it is"
        if formulation_of(run).is_soft:
            effect = "The estimate takes that for half a vehicle at most"
        run.notes.append(
            f"{where(case, 'counts', zeros.index)}: link {listing(zeros['link_id'])} has a count "
            f"of 0. {effect}. If the counter failed, leave the cell empty."
        )
    if not passed.any():
        if run.options.correct != "none":
            raise InputError(
                f"{where(case, 'counts', counts.index)}: no route passes a counted link, so "
                "nothing can be corrected. Check the link ids, or set correct to none."
            )
        run.notes.append("No route passes a count, so the flows are the trips times the shares.")
    return evidence.with_counters(passed)


def _generated(assignment: Assignment, wanted: Flags, run: Run[PathFlowOptions]) -> Routes:
    """The wanted pairs' routes in the prior's equilibrium, with their likeliest shares."""
    run.progress("Finding equilibrium routes for the pairs with no probes")
    demand = assignment.demand
    flows = precise_equilibrium(assignment, None, run, _MOST_PAIRS_FOR_IPOPT)
    is_precise = flows.gap <= entropy.GAP_FOR_TIES
    kind = "routes of one of the prior's equilibria"
    if len(demand) <= _MOST_PAIRS_FOR_ENTROPY and is_precise:
        try:
            flows = entropy.most_likely(flows, run)
            kind = "most likely routes of the prior's equilibrium"
        except SolveError as error:
            kind += f" ({error})"
    run.check_time()
    pairs = listing(demand.select(wanted).names(assignment.network))
    run.notes.append(
        f"{wanted.sum():,} of {len(demand):,} pairs have no probes ({pairs}). They get the {kind}."
        + ("" if is_precise else f" Its gap is {flows.gap:.1e}.")
    )
    assert flows.routes is not None
    routes = flows.routes.as_shares()
    return routes.select(wanted[routes.pair] & (routes.flow > _LEAST_SHARE))
