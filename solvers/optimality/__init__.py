"""The optimality conditions of any Pyomo model, checked at the values that it holds."""
