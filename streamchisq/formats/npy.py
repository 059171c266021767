"""Open NumPy files so that whatever is wrong with one becomes an input error."""

from tokenize import TokenError

import numpy as np

from streamchisq.formats.opening import PathLike
from streamchisq.model.arrays import Array
from streamchisq.model.errors import InputError


def map_npy(path: PathLike) -> Array:
    """Map a file's array into memory, to read."""
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, SyntaxError, TokenError) as error:
        raise InputError(f"is cut off, or is not an array of numbers ({error})") from None
