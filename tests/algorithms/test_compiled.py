from wardrop.solvers.compiled import kernel


def test_a_kernel_runs_where_no_cache_can_be_kept():
    # Numba finds no folder for a function without a file, just as when all are read-only.
    namespace = {}
    exec("def double(number): return 2 * number", namespace)
    assert kernel(namespace["double"])(21) == 42
