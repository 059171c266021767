"""FFTW's plans, for the transforms of overlapping segments of strain.

pyFFTW supplies the library. Its Python objects would cost more than a short transform, and would
hold the interpreter's lock, so kernels call FFTW by its address.
"""

import contextlib
import ctypes
import functools
import hashlib
import importlib.machinery
import importlib.util
import threading
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils

from streamchisq.model.grid import RATE
from streamchisq.runtime.cache import cache_folder, cache_writer, optional_caching, taking_turns
from streamchisq.runtime.kernels import intrinsic
from streamchisq.runtime.lanes import emit_pointer

_MEASURE, _ESTIMATE, _DESTROY_INPUT = 0, 64, 1
_LONGEST_MEASURED = 4 * RATE  # longer transforms are too rare to repay it
_PLANNER = threading.Lock()  # only execution is thread-safe
_PLAN, _EXECUTE = "fftw_plan_dft_%s_1d", "fftw_execute_dft_%s"
_WANTED = *(("r2c", seconds * RATE) for seconds in (1, 2, 3, 4, 16)), ("c2r", 3 * RATE)


class Plan(NamedTuple):
    """The addresses of FFTW's executor and of one plan. It spoils its input."""

    execute: int
    plan: int


@functools.cache
def forward(size: int) -> Plan:
    """Return the plan from 1, 2, 3, 4 or 16 seconds of float64 samples to their spectrum."""
    with _PLANNER:
        return _plans()["r2c", size]


def inverse(size: int) -> Plan:
    """Return the plan from a spectrum back to 3 seconds of samples."""
    with _PLANNER:
        return _plans()["c2r", size]


@functools.cache
@taking_turns("fftw")  # plans are chosen by timing, and different ones round differently
def _plans() -> dict[tuple[str, int], Plan]:
    fftw = _library()
    path = cache_folder() / f"fftw-real-{binding.get_host_cpu_name()}.wisdom"
    wisdom, plans = b"", {}
    with contextlib.suppress(OSError):
        checksum, _, text = path.read_bytes().partition(b"\n")
        if checksum == _checksum(text) and fftw.fftw_import_wisdom_from_string(text):
            wisdom = text
    for kind, size in _WANTED:
        source, target = np.zeros((2, size + 2))
        planner, execute = (getattr(fftw, name % kind) for name in (_PLAN, _EXECUTE))
        flags = _DESTROY_INPUT | (_MEASURE if size <= _LONGEST_MEASURED else _ESTIMATE)
        plan = planner(size, source.ctypes.data, target.ctypes.data, flags)
        plans[kind, size] = Plan(ctypes.cast(execute, ctypes.c_void_p).value or 0, plan)
    text = fftw.fftw_export_wisdom_to_string()
    if set(text.splitlines()) != set(wisdom.splitlines()):
        with optional_caching("FFTW's wisdom"), cache_writer(path) as file:
            file.write(_checksum(text) + b"\n" + text)
    return plans


def _checksum(text: bytes) -> bytes:
    return hashlib.sha256(text).hexdigest().encode()


@functools.cache
def _library() -> ctypes.CDLL:
    """Open pyFFTW's extension, and so the FFTW it links, without importing half of scipy."""
    package = importlib.util.find_spec("pyfftw")
    folders = package.submodule_search_locations if package else []
    extension = importlib.machinery.PathFinder.find_spec("pyfftw", folders)
    if extension is None:
        raise ModuleNotFoundError("streamchisq needs pyFFTW")
    fftw = ctypes.CDLL(extension.origin)
    address, number = ctypes.c_void_p, ctypes.c_int
    fftw.fftw_export_wisdom_to_string.restype = ctypes.c_char_p
    for kind in "r2c", "c2r":
        planner = getattr(fftw, _PLAN % kind)
        planner.argtypes, planner.restype = [number, address, address, ctypes.c_uint], address
    return fftw


@intrinsic
def transform(_: Any, plan: Any, source: Any, target: Any) -> Any:
    """Run a plan between two new arrays, whose alignment it relies on. It does not scale."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        execute, address = cgutils.unpack_tuple(builder, args[0])
        pointers = [
            emit_pointer(context, builder, source, args[1], cgutils.intp_t(0)),
            emit_pointer(context, builder, target, args[2], cgutils.intp_t(0)),
        ]
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(p.type for p in pointers)])
        builder.call(builder.inttoptr(execute, kind.as_pointer()), [address, *pointers])

    return types.none(plan, source, target), emit
