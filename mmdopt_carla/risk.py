"""The paper's reduced set and risk measures, as JAX functions for an optimiser of your own."""

from mmdopt_carla.mmd.reduced_set import ReducedSet, embedding_error
from mmdopt_carla.mmd.reduced_set import select as select_reduced_set
from mmdopt_carla.mmd.risks import cvar, mmd, mmd_error_bound, saa

__all__ = [
    "ReducedSet",
    "cvar",
    "embedding_error",
    "mmd",
    "mmd_error_bound",
    "saa",
    "select_reduced_set",
]
