"""Horiba's route flows from probes: what each error of the inputs costs, and the corrections.

Horiba, Matsumoto, Matsui and Takahashi, "Influence of Measurement Errors of Input Data on Path Flow
Estimations from Probe Vehicle Information and Modification of Estimated Path Flows", sections 3
and 4. Its trips and routes are not published, so SiouxFalls, of the same size, stands in.
"""

from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from wardrop.data.arrays import root_mean_square
from wardrop.data.case import Case, required
from wardrop.data.estimation.path_flow_inputs import InfeasibleError
from wardrop.data.examples import example
from wardrop.problems.path_flows.problem import PathFlows
from wardrop.problems.path_flows.sampling import sample_probes
from wardrop.studies.horiba.report import present
from wardrop.studies.horiba.trials import FAULTS, HIGH_RATES, SHARE_RATES, bed, trials
from wardrop.studies.street_grid import street_grid

__all__ = ["present", "runs", "task"]


def runs(quick: bool) -> list[dict[str, Any]]:
    case, truth = bed(street_grid(3, diagonals=True) if quick else example("SiouxFalls"))
    seeds, rates = (1, [0.75]) if quick else (30, sorted({*SHARE_RATES, *HIGH_RATES}))
    return [
        {"case": case, "truth": truth, "seed": seed, "probes": rate}
        for seed, rate in product(range(seeds), rates)
    ]


def task(case: Case, truth: pd.DataFrame, seed: int, probes: float) -> pd.DataFrame:
    """Every trial on one sample of probes."""
    sampled = replace(case, probes=sample_probes(truth, probes, seed=seed, keep_unseen=True))
    true_flows = {
        "route": truth.set_index("route")["flow"],
        "link": required(case, "counts", "horiba").set_index("link_id")["count"],
    }
    rows = []
    for fault, estimators in trials(probes).items():
        problem = PathFlows(FAULTS[fault].put_into(sampled, seed))
        for formulation, correct in estimators:
            trial = {"fault": fault, "formulation": formulation, "correct": correct}
            rows.append(trial | _scores(problem, formulation, correct, true_flows))
    return pd.DataFrame(rows)


def _scores(
    problem: PathFlows, formulation: str, correct: str, true_flows: dict[str, pd.Series]
) -> dict[str, Any]:
    try:
        result = problem.solve(method="newton", formulation=formulation, correct=correct)
    except InfeasibleError:
        return {"outcome": "infeasible"}
    scores: dict[str, Any] = {"outcome": "certified" if result.certified else "uncertified"}
    for kind, true in true_flows.items():
        flow = result.tables[f"{kind}_flows"].set_index(true.index.name)["flow"]
        flow = flow.reindex(true.index, fill_value=0.0)
        scores[f"{kind}_rmse"] = root_mean_square(flow - true)
        scores[f"{kind}_correlation"] = flow.corr(true)
    return scores
