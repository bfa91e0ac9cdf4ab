"""Static user equilibrium, beside AequilibraE's bi-conjugate Frank-Wolfe, on one thread.

    pip install ".[ipopt,benchmarks]"
    python benchmarks/static.py [NETWORK ...]

Each run has a process of its own. The network "grid" is generated, and AequilibraE skips it.
"""

import json
import os
import subprocess
import sys
import tempfile
import time

from memory import peak_mebibytes

NETWORKS = ("SiouxFalls", "Anaheim", "Barcelona", "Winnipeg", "Chicago-Sketch", "grid")
RUNS = (
    ("aequilibrae", 1e-6),
    ("gradient-projection", 1e-6),
    ("gradient-projection", 1e-12),
    ("exact", 1e-9),
)
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def ours(case, method, gap):
    """The whole call is timed: checking the case, solving, and the certificate."""
    import wardrop as wd

    # A tiny solve first loads the libraries and the compiled code, as AequilibraE's import does.
    for warm_up in {method, "gradient-projection"}:
        wd.UserEquilibrium(wd.example("braess")).solve(method=warm_up)
    start = time.process_time()
    result = wd.UserEquilibrium(case).solve(method=method, gap=gap)
    return time.process_time() - start, result.certificate, result.objective


def theirs(case, gap):
    """Only `execute` is timed. Its flows then get our certificate."""
    import numpy as np
    import pandas as pd
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    import wardrop as wd
    from wardrop.data.costs import BprCosts

    links, costs = case.links, BprCosts.of(case)
    ends = case.trips[["origin", "destination"]].to_numpy().astype(int)
    closed = case.nodes.loc[~case.nodes["through"], "node_id"].astype(int)
    zones = np.union1d(ends, closed)
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": np.arange(1, len(links) + 1),
            "a_node": links["from_node"].astype(int),
            "b_node": links["to_node"].astype(int),
            "direction": 1,
            # It refuses a time of 0, and a power below 1.
            "time": np.maximum(costs.base_time, 1e-9),
            "b": np.where(costs.rising, links["b"], 0.0),
            "power": costs.power,
            "capacity": costs.capacity,
            "charge": costs.charge,
        }
    )
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(len(closed) > 0)
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    matrix.index[:] = zones
    matrix.matrix["trips"][:] = 0.0
    matrix.matrix["trips"][tuple(np.searchsorted(zones, ends).T)] = case.trips["trips"]
    matrix.computational_view(["trips"])
    cars = TrafficClass("cars", graph, matrix)
    if costs.charge.any():
        cars.set_fixed_cost("charge")
    assignment = TrafficAssignment()
    assignment.set_classes([cars])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.set_cores(1)
    assignment.max_iter, assignment.rgap_target = 100_000, gap
    start = time.process_time()
    assignment.execute()
    seconds, memory = time.process_time() - start, peak_megabytes()
    flow = assignment.results()["PCE_tot"].reindex(graph.network["link_id"]).fillna(0).to_numpy()
    # At a gap that no answer meets, the certificate stops after the link checks.
    certificate = wd.UserEquilibrium(case).certify(links[["link_id"]].assign(flow=flow), gap=1e-300)
    return seconds, certificate, costs.beckmann(flow), memory


def peak_megabytes():
    return peak_mebibytes() * 2**20 / 1e6


def measure(network, method, gap):
    from grid import grid_case

    import wardrop as wd

    case = grid_case() if network == "grid" else wd.example(network)
    if method == "first call":
        start = time.process_time()
        wd.UserEquilibrium(case).solve(method="gradient-projection")
        return {"seconds": time.process_time() - start}
    if method == "aequilibrae":
        seconds, certificate, objective, memory = theirs(case, gap)
    else:
        (seconds, certificate, objective), memory = ours(case, method, gap), peak_megabytes()
    return {"seconds": seconds, "objective": objective, "memory": memory, **certificate.residuals}


def in_own_process(*run, **variables):
    command = [sys.executable, __file__, "--one", json.dumps(run)]
    environment = {**os.environ, **ONE_THREAD, "AEQ_SHOW_PROGRESS": "FALSE", **variables}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def main(networks):
    with tempfile.TemporaryDirectory() as empty:
        first = in_own_process("braess", "first call", 0, NUMBA_CACHE_DIR=empty)
    print(f"The first call of gradient-projection, which compiles: {first['seconds']:.1f} s\n")
    print("| Network | Method | Asked | Gap | Imbalance | Objective | CPU s | MB | Ratio |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for network in networks:
        peer = None
        for method, gap in [("gradient-projection", 1e-8)] if network == "grid" else RUNS:
            row = in_own_process(network, method, gap)
            ratio = "" if peer is None else f"{peer / row['seconds']:.0f}"
            peer = row["seconds"] if method == "aequilibrae" else peer
            print(
                f"| {network} | {method} | {gap:.0e} | {row['relative_gap']:.1e} "
                f"| {row['flow_conservation']:.0e} | {row['objective']:.13g} "
                f"| {row['seconds']:.2f} | {row['memory']:.0f} | {ratio} |",
                flush=True,
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps(measure(*json.loads(sys.argv[2]))))
    else:
        main(sys.argv[1:] or NETWORKS)
