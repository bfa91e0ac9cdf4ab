"""Which of some vectors are linearly independent."""

from scipy.linalg import lapack

from wardrop.data.arrays import Floats, Ints


def independent(gram: Floats, tolerance: float) -> Ints:
    """Vectors that span them all, by pivoted Cholesky factors of their inner products."""
    _, pivots, rank, _ = lapack.dpstrf(gram, tol=tolerance)
    return pivots[:rank] - 1
