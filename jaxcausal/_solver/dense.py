"""The dense path: one SVD of the whole matrix, on any grid."""

from jaxcausal._numerics.backend import program, whole_arrays
from jaxcausal._numerics.primitives import stop_gradient
from jaxcausal._numerics.svd import svd
from jaxcausal._solver.factors import Factors
from jaxcausal._solver.system import System

MAX_ELEMENTS = 10**8  # about 5,700 points with the default basis: minutes, and several GiB


@program(whole_arrays)
def factor(system: System) -> Factors:
    left, values, right = svd(stop_gradient(system).transposed().T)
    return Factors(left.T, values, right, None)
