"""Names for array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Integers = NDArray[np.int64]
type Flags = NDArray[np.bool_]
# A PyTensor variable, or a number or array standing in for one. PyTensor's operators are untyped.
type Tensor = Any
