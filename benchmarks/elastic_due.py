"""Route and arrival time choice. The whole call is timed, with the loading and the certificate."""

import sys
import time

import harness

import wardrop as wd

RUNS = (
    ("SiouxFalls", "exact", 2.0),
    ("SiouxFalls", "newton", 2.0),
    ("Anaheim", "newton", 3.0),
    ("random", "newton", 1.0),
    ("small", None, None),
)


def cases(name):
    from commuter_cases import random_commute, small_commute, to_one_destination

    if name == "small":
        return [small_commute(seed) for seed in range(200, 500)]
    if name == "random":
        return [random_commute(seed, theta=(1, 2, 5, 20)[seed // 2 % 4]) for seed in range(16)]
    if name == "SiouxFalls":
        return [to_one_destination(wd.example(name), "10")]
    return [to_one_destination(wd.example(name), "2", first_arrival=-130, last_arrival=50)]


def measure(name, method, step):

    problems = [wd.ElasticDynamicEquilibrium(case, step=step) for case in cases(name)]
    start = time.process_time()
    results = [problem.solve(method=method) for problem in problems]
    seconds = time.process_time() - start

    def worst(*checks):
        found = (abs(r.certificate.residuals[check]) for r in results for check in checks)
        return f"{max(found):.0e}"

    for result in results:
        if not result.certified:
            print(result.verdict, file=sys.stderr)
    return {
        "Case": name,
        "Method": method or "default",
        "Step": f"{step:g}" if step else "automatic",
        "Slices": results[0].arrivals["time"].nunique(),
        "Certified": f"{sum(result.certified for result in results)} of {len(results)}",
        "Residual": worst("route_choice", "queueing", "slice_conservation", "logit"),
        "Loader gap": worst("loader_gap"),
        "Choice gap": worst("choice_gap"),
        "CPU s": f"{seconds:.1f}",
        "MB": f"{harness.peak_megabytes():,.0f}",
    }


if __name__ == "__main__":
    harness.main(measure, RUNS)
