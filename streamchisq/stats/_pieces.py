"""χ² for pieces of a template that are not orthogonal.

Section IX takes the outputs zⱼ of the pieces to be independent, with variances qⱼ. In general
their covariance is the matrix G of the pieces' inner products. Then

    Δz = (the outputs) − (the outputs anticipated from z),    χ² = Δzᵀ G⁻¹ Δz.

This is Gram-Schmidt applied to the pieces. If G = diag(qⱼ), it is the paper's Σ |Δzⱼ|²/qⱼ.
In any case it has the classical distribution, and a matched signal adds nothing to it.
"""

import numpy as np

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import InputError

_LEAST_EIGENVALUE = 1e-10


def residual_matrix(gram: Floats, p: int) -> Floats:
    """Return R such that χ² = |R u|², where u lists the outputs of T_c's pieces, then T_s's."""
    scale = np.sqrt(np.maximum(np.diag(gram), np.finfo(float).tiny))
    eigenvalues, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    if eigenvalues[0] < _LEAST_EIGENVALUE:
        raise InputError(f"the template's {p} pieces are not independent: cut it into fewer")
    total = np.kron(np.eye(len(gram) // p), np.ones(p))  # z = total @ u
    delta = np.eye(len(gram)) - gram @ total.T @ total  # Δz = delta @ u
    return (vectors / np.sqrt(eigenvalues)).T / scale @ delta


def chisq(z_j: Array, residual: Floats) -> Floats:
    """Return χ² from the zⱼ along the last axis, and a `residual_matrix`."""
    outputs = np.concatenate([z_j.real, z_j.imag], -1) if np.iscomplexobj(z_j) else z_j
    return np.sum((outputs @ residual.T) ** 2, axis=-1)
