"""An exponential and a logarithm that let the loops around them vectorise."""

import math

import numpy as np

from schoolmarket.abm.kernels.jit import kernel

_LOG_2 = math.log(2)
_EXP_SERIES = tuple(_LOG_2**power / math.factorial(power) for power in range(13, -1, -1))
_LOG_SERIES = tuple(2 / power for power in range(19, 0, -2))
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))


@kernel
def vector_exp(x: float) -> float:
    """For |x| under 700. The C library's is a call, which keeps a loop from vectorising."""
    doublings = x * (1 / _LOG_2)
    whole = np.floor(doublings + 0.5)
    total = 0.0
    for coefficient in _EXP_SERIES:
        total = total * (doublings - whole) + coefficient
    return float(total * np.int64((np.int32(whole) + 1023) << 52).view(np.float64))


@kernel
def vector_log(x: float) -> float:
    """Likewise, for a positive x. It is split into a power of two and a factor near 1."""
    bits = np.float64(x).view(np.int64)
    doublings = (bits - _ROOT_HALF_BITS) >> 52
    factor = np.int64(bits - (doublings << 52)).view(np.float64)
    odd = (factor - 1) / (factor + 1)
    total = 0.0
    for coefficient in _LOG_SERIES:
        total = total * (odd * odd) + coefficient
    return float(total * odd + np.int32(doublings) * _LOG_2)
