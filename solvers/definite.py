"""Whether a symmetric matrix is positive definite."""

from typing import Any

from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu


def is_positive_definite(matrix: Any) -> bool:
    """Dense or sparse. Elimination without pivoting shows the signs of all eigenvalues."""
    if not sparse.issparse(matrix):
        return not lapack.dpotrf(matrix)[1]
    try:
        factors = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return False
    return bool((factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all())
