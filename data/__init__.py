"""Cases: their tables, files and checks, and the arrays that models and solvers work on."""
