"""Names for the array types."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def frozen(values: ArrayLike) -> Floats:
    """A read-only float copy."""
    array = np.array(values, dtype=np.float64, order="C")
    array.setflags(write=False)
    return array
