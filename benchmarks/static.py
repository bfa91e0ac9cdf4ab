"""Static user equilibrium, beside AequilibraE's bi-conjugate Frank-Wolfe, on one thread.

    pip install ".[ipopt,benchmarks]"

The network "grid" is generated, and AequilibraE skips it. The argument "command" times only the
whole command, with its start-up.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import harness
import numpy as np
import pandas as pd

import wardrop as wd
from wardrop.data.costs import BprCosts

NETWORKS = ("SiouxFalls", "Anaheim", "Barcelona", "Winnipeg", "Chicago-Sketch")
WAYS = (
    ("aequilibrae", 1e-6),
    ("gradient-projection", 1e-6),
    ("gradient-projection", 1e-12),
    ("exact", 1e-9),
)
COMMAND_FLAGS = "--method gradient-projection --gap 1e-12 --no-report"
RUNS = [*((name, *way) for name in NETWORKS for way in WAYS), ("grid", "gradient-projection", 1e-8)]


def ours(case, method, gap):
    """The whole call is timed: checking the case, solving, and the certificate."""

    # A tiny solve first loads the libraries and the compiled code, as AequilibraE's import does.
    for warm_up in {method, "gradient-projection"}:
        wd.UserEquilibrium(wd.example("braess")).solve(method=warm_up)
    start = time.process_time()
    result = wd.UserEquilibrium(case).solve(method=method, gap=gap)
    return (
        time.process_time() - start,
        result.certificate,
        result.objective,
        harness.peak_megabytes(),
    )


def theirs(case, gap):
    """Only `execute` is timed. Its flows then get our certificate."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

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
    seconds, memory = time.process_time() - start, harness.peak_megabytes()
    flow = assignment.results()["PCE_tot"].reindex(graph.network["link_id"]).fillna(0).to_numpy()
    # At a gap that no answer meets, the certificate stops after the link checks.
    certificate = wd.UserEquilibrium(case).certify(links[["link_id"]].assign(flow=flow), gap=1e-300)
    return seconds, certificate, costs.beckmann(flow), memory


def first_call():
    problem, start = wd.UserEquilibrium(wd.example("braess")), time.process_time()
    problem.solve(method="gradient-projection")
    return time.process_time() - start


def whole_command(repeats=7):
    """The median seconds on the clock of the command, and of Python importing pandas."""
    with tempfile.TemporaryDirectory() as folder:
        solve = f"solve ue Winnipeg {COMMAND_FLAGS} --out out"
        wd.write_case(wd.example("Winnipeg"), f"{folder}/Winnipeg")
        commands = (["-m", "wardrop", *solve.split()], ["-c", "import pandas"])
        # As after an installation, which leaves bytecode. The first round writes it.
        settings = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}

        def seconds(words):
            start = time.perf_counter()
            run = {"cwd": folder, "env": settings, "check": True, "capture_output": True}
            subprocess.run([sys.executable, *words], **run)
            return time.perf_counter() - start

        rounds = [[seconds(words) for words in commands] for _ in range(1 + repeats)][1:]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def measure(network, method, gap):
    from grid_cases import grid_case

    case = grid_case() if network == "grid" else wd.example(network)
    return theirs(case, gap) if method == "aequilibrae" else ours(case, method, gap)


def rows():
    peers = {}
    for network, method, gap in harness.chosen(RUNS):
        seconds, certificate, objective, memory = harness.in_own_process(
            measure, network, method, gap
        )
        yield {
            "Network": network,
            "Method": method,
            "Asked": f"{gap:.0e}",
            "Gap": f"{certificate.residuals['relative_gap']:.1e}",
            "Imbalance": f"{certificate.residuals['flow_conservation']:.0e}",
            "Objective": f"{objective:.13g}",
            "CPU s": f"{seconds:.2f}",
            "MB": f"{memory:,.0f}",
            "Ratio": f"{peers[network] / seconds:.0f}" if network in peers else "",
        }
        if method == "aequilibrae":
            peers[network] = seconds


if __name__ == "__main__":
    command, pandas = harness.in_own_process(whole_command)
    print(f"wardrop solve ue Winnipeg {COMMAND_FLAGS}: {command:.2f} s in all,")
    print(f"which is {command / pandas:.1f} times an import of pandas ({pandas:.2f} s)\n")
    if sys.argv[1:] == ["command"]:
        sys.exit()
    compiling = harness.in_own_process(first_call, cold=True)
    print(f"The first call of gradient-projection, which compiles: {compiling:.1f} s\n")
    harness.print_table(rows())
