"""Polynomials on a time grid."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Legendre

from mmdopt_carla.world import Floats

DEGREE = 10


def polynomial_basis(times: Floats) -> Floats:
    """Values and first three derivatives of each basis polynomial: (derivative, step, term).

    Legendre polynomials span the same space as the paper's Bernstein ones, better conditioned.
    """
    terms = [Legendre.basis(k, domain=[times[0], times[-1]]) for k in range(DEGREE + 1)]
    return np.array([[term.deriv(q)(times) for term in terms] for q in range(4)]).swapaxes(1, 2)
