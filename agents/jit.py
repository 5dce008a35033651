"""How agents' loops are compiled: without Numba's memory runtime, so they cannot allocate.

Counting references to a state's arrays would otherwise cost several times what the rules do.
"""

import numpy as np
from numba import njit
from numba.extending import register_jitable

# For what Python calls, such as choose, learn and play.
entry = njit(cache=True, error_model="numpy", forceinline=True, no_cfunc_wrapper=True, _nrt=False)
# For what they call. A helper stays an ordinary function when Python calls it.
helper = register_jitable(error_model="numpy", forceinline=True, no_cfunc_wrapper=True, _nrt=False)


@helper
def indices(start: int, stop: int) -> range:
    """A range of unsigned indices, which need no test for wrapping round, so loops vectorise."""
    return range(np.uint64(start), np.uint64(stop))
