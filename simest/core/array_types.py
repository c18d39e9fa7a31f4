"""Short names for the kinds of numpy array, for both packages."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Integers = NDArray[np.int32]
Flags = NDArray[np.bool_]
