"""Short names for the array types in signatures, and quick copies of records."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def take(records: Array, index: Array) -> Array:
    """Return ``records[index]``."""
    index = np.flatnonzero(index) if index.dtype == bool else index
    return opaque(records).take(index).view(records.dtype)


def join(parts: Sequence[Array]) -> Array:
    """Concatenate one or more arrays of the same records."""
    return np.concatenate([opaque(part) for part in parts]).view(parts[0].dtype)


def opaque(records: Array) -> Array:
    """Hide the fields: NumPy copies whole records many times faster than field by field."""
    return records.view((np.void, records.itemsize))
