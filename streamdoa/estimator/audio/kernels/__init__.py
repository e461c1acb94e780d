"""The compiled arithmetic of separation. It works on a band of `lanes.WIDTH` bins at once."""

import numpy as np
from numpy.typing import NDArray

F32 = NDArray[np.float32]
C64 = NDArray[np.complex64]
