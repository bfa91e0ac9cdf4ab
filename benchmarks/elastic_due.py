"""Route and arrival time choice: `python benchmarks/elastic_due.py [RANDOM_NETWORKS]`.

Each row has a process of its own. The whole call is timed, with the loading and the certificate.
"""

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from memory import peak_mebibytes

TESTS = Path(__file__).parents[1] / "tests"
sys.path += [str(TESTS), str(TESTS / "elastic_due")]
for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[threads] = "1"

RUNS = (
    ("SiouxFalls", "exact", 2.0),
    ("SiouxFalls", "newton", 2.0),
    ("Anaheim", "newton", 3.0),
    ("random", "newton", 1.0),
)


def cases(name, count):
    from commuter_cases import random_commute, to_one_destination

    import wardrop as wd

    if name == "random":
        return [random_commute(seed, theta=(1, 2, 5, 20)[seed // 2 % 4]) for seed in range(count)]
    if name == "SiouxFalls":
        return [to_one_destination(wd.example(name), "10")]
    return [to_one_destination(wd.example(name), "2", first_arrival=-130, last_arrival=50)]


def row(name, method, step, count):
    import wardrop as wd

    problems = [wd.ElasticDynamicEquilibrium(case, step=step) for case in cases(name, count)]
    start = time.process_time()
    results = [problem.solve(method=method) for problem in problems]
    seconds = time.process_time() - start
    megabytes = peak_mebibytes()

    def worst(*checks):
        found = (abs(r.certificate.residuals[check]) for r in results for check in checks)
        return f"{max(found):.0e}"

    for result in results:
        if not result.certified:
            print(result.verdict, file=sys.stderr)
    cells = (
        name,
        method,
        results[0].arrivals["time"].nunique(),
        f"{sum(result.certified for result in results)} of {len(results)}",
        worst("route_choice", "queueing", "slice_conservation", "logit"),
        worst("loader_gap"),
        worst("choice_gap"),
        f"{seconds:.1f}",
        f"{megabytes:.0f}",
    )
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 16
    print(
        "| Case | Method | Slices | Certified | Residual | Loader gap | Choice gap | CPU s | MB |"
    )
    print("|---" * 9 + "|")
    for run in RUNS:
        with ProcessPoolExecutor(1) as pool:
            print(pool.submit(row, *run, count).result(), flush=True)
