"""From a Pyomo model to matrices and derivatives."""
