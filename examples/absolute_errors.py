"""OD splits by least absolute errors, a linear program at every step of the recursion."""

import pyomo.environ as pyo

import wardrop as wd
from wardrop.models import parts


@wd.DynamicOD.register_formulation("absolute-errors", like="recursive", equivalent=False)
def absolute_errors(step):
    model = pyo.ConcreteModel("Least absolute errors")
    parts.add_splits(model, step)
    parts.add_count_equations(model, step, model.split)
    errors = sum(step.weight[c] * abs(model.count_error[c]) for c in step.counts)
    distance = sum(abs(model.split[w] - step.prior[w]) for w in step.pairs)
    model.absolute_errors = pyo.Objective(expr=errors + 0.1 * distance)
    return model


if __name__ == "__main__":
    case = wd.example("ladder")
    case.inflows = case.inflows.query("interval < 8")
    result = wd.DynamicOD(case).solve(formulation="absolute-errors")
    print(result.od_flows.tail(9), result.verdict, sep="\n")
