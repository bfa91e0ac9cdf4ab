from wardrop.solvers.compiled import kernel, reporting_compilation


def test_a_kernel_runs_where_no_cache_can_be_kept():
    # Numba finds no folder for a function without a file, just as when all are read-only.
    namespace = {}
    exec("def double(number): return 2 * number", namespace)
    assert kernel(namespace["double"])(21) == 42


def test_only_a_call_that_compiles_is_reported():
    namespace, told = {"__name__": "wardrop.solvers.compiled"}, []
    exec("def double(number): return 2 * number", namespace)
    double = kernel(namespace["double"])
    with reporting_compilation(told.append):
        double(1)
        double(2)
    assert told == ["Compiling the algorithm for its first use: part 1"]
