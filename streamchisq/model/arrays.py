"""Names for the array types in signatures, and what NumPy lacks for records and masks."""

import functools
from collections.abc import Iterable, Mapping, Sequence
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
    if len(parts) == 1:
        return opaque(parts[0]).copy().view(parts[0].dtype)
    return np.concatenate([opaque(part) for part in parts]).view(parts[0].dtype)


def opaque(records: Array) -> Array:
    """Hide the fields: NumPy copies whole records many times faster than field by field."""
    return records.view(_void(records.itemsize))


@functools.cache
def _void(size: int) -> np.dtype:
    return np.dtype((np.void, size))


def planar(values: Array) -> Array:
    """Split complex values into ``[real or imaginary, ...]`` in float32."""
    return np.ascontiguousarray([values.real, values.imag], np.float32)


def table_of(columns: Mapping[str, Array]) -> Array:
    """Return columns of equal length as a structured array."""
    count = len(next(iter(columns.values())))
    table = np.empty(count, [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        table[name] = values
    return table


def blurred(values: Floats, widths: Iterable[float], circular: int | None = None) -> Floats:
    """Convolve each axis with a Gaussian, cut at four times its width in cells.

    Beyond the ends are zeros, but on the ``circular`` axis. This is SciPy's ``gaussian_filter``,
    whose import would take a quarter of a search's start-up.
    """
    for axis, width in enumerate(widths):
        reach, size = int(4 * width + 0.5), values.shape[axis]
        taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        margins = [(reach, reach)] + [(0, 0)] * (values.ndim - 1)
        rows = np.moveaxis(values, axis, 0)
        padded = np.pad(rows, margins, "wrap") if axis == circular else np.pad(rows, margins)
        total = np.zeros(rows.shape)
        for shift, tap in enumerate(taps / taps.sum()):
            total += tap * padded[shift : shift + size]
        values = np.moveaxis(total, 0, axis)
    return np.ascontiguousarray(values)


def runs(mask: Array, offset: int = 0) -> list[tuple[int, int]]:
    """List the start and stop of each stretch of true values, counted from ``offset``."""
    count = np.count_nonzero(mask)
    if count in (0, len(mask)):
        return [(offset, offset + len(mask))] if count else []
    edges = (np.flatnonzero(np.diff(mask, prepend=False, append=False)) + offset).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
