"""Small random cases of all ten problems, with mixed scales, ties and zero costs.

Each is solved with the default options, and a certified answer is checked by code that shares
nothing with Wardrop, in tests/random_cases. The exit status is 1 if a certificate is
contradicted, or if under 99% of the cases that may have a solution are certified.

    python benchmarks/stress.py                        # 100 seeds of each problem
    python benchmarks/stress.py ue due --seeds 200 300
"""

import argparse
import sys
from collections import Counter

import harness
from random_cases.trials import (
    CERTIFIED,
    CONTRADICTED,
    FAILED,
    NO_SOLUTION,
    PROBLEMS,
    UNKNOWN,
    trial,
)

TIME_LIMIT = 60


def row(name, trials):
    outcomes = Counter(each.outcome for each in trials)
    solvable = len(trials) - outcomes[NO_SOLUTION]
    return {
        "Problem": name,
        "Cases": len(trials),
        "No solution": outcomes[NO_SOLUTION],
        "Certified, of the rest": f"{outcomes[CERTIFIED] / max(solvable, 1):.1%}",
        "May have none": outcomes[UNKNOWN],
        "Failed": outcomes[FAILED],
        "Contradicted": outcomes[CONTRADICTED],
        "CPU s": f"{sum(each.seconds for each in trials):.0f}",
        "Slowest": f"{max(each.seconds for each in trials):.1f}",
    }


def main(names, seeds):
    trials = {}

    def rows():
        for name in names:
            trials.update({(name, seed): trial(name, seed, TIME_LIMIT) for seed in seeds})
            yield row(name, [trials[name, seed] for seed in seeds])
        yield row("all", list(trials.values()))

    harness.print_table(rows())
    for (name, seed), each in trials.items():
        if each.outcome not in (CERTIFIED, NO_SOLUTION):
            print(f"\n{name}, seed {seed}, {each.outcome}: {each.reason}")
    outcomes = Counter(each.outcome for each in trials.values())
    is_reliable = outcomes[CERTIFIED] >= 0.99 * (len(trials) - outcomes[NO_SOLUTION])
    return 0 if is_reliable and not outcomes[CONTRADICTED] else 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", help="By default, all.")
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 100), metavar=("FIRST", "END"))
    asked = parser.parse_args()
    if strangers := set(asked.problems) - set(PROBLEMS):
        parser.error(f"there is no problem {min(strangers)}. Choose from {', '.join(PROBLEMS)}.")
    sys.exit(main(asked.problems or list(PROBLEMS), range(*asked.seeds)))
