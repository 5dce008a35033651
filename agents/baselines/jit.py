"""How the baselines are compiled: without Numba's memory runtime, so they cannot allocate.

Counting references to a state's arrays would otherwise cost several times what the rules do.
"""

from numba import njit
from numba.extending import register_jitable

# For what Python calls: choose, learn and play.
entry = njit(cache=True, error_model="numpy", forceinline=True, _nrt=False)
# For what they call. A helper stays an ordinary function when Python calls it.
helper = register_jitable(error_model="numpy", forceinline=True, _nrt=False)
