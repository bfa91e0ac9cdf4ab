"""Hand a Pyomo model to Ipopt, to HiGHS, or to any other solver that Pyomo knows."""
