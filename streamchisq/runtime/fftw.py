"""FFTW's plans, for kernels and for conditioning.

pyFFTW supplies the library. Its Python objects would cost more than a 2 µs transform, and
would hold the interpreter's lock, so kernels call ``fftwf_execute_dft`` by its address.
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

from streamchisq.model.arrays import Array, Complexes, Floats
from streamchisq.model.grid import BINS
from streamchisq.runtime.cache import cache_folder, cache_writer, optional_caching, taking_turns
from streamchisq.runtime.kernels import intrinsic
from streamchisq.runtime.lanes import aligned_zeros, emit_pointer

_PATIENT, _ESTIMATE, _DESTROY_INPUT = 1 << 5, 1 << 6, 1
_PLANNER = threading.Lock()  # only execution is thread-safe


class Plan(NamedTuple):
    """The addresses of FFTW's executor and of one plan for ``BINS`` complex64 points."""

    execute: int
    plan: int


def plans() -> tuple[Plan, Plan]:
    """Return the forward and the inverse plan. They are out of place, and spoil their input."""
    with _PLANNER:
        return _plans()


@functools.cache
@taking_turns("fftw")  # plans are chosen by timing, and different ones round differently
def _plans() -> tuple[Plan, Plan]:
    fftw = _library()
    path = cache_folder() / f"fftw-{binding.get_host_cpu_name()}.wisdom"
    wisdom = b""
    with contextlib.suppress(OSError):
        checksum, _, text = path.read_bytes().partition(b"\n")
        if checksum == _checksum(text) and fftw.fftwf_import_wisdom_from_string(text):
            wisdom = text
    source, target = aligned_zeros((2, BINS), np.complex64)
    addresses = source.ctypes.data, target.ctypes.data
    execute = ctypes.cast(fftw.fftwf_execute_dft, ctypes.c_void_p).value or 0
    forward, inverse = (
        Plan(execute, fftw.fftwf_plan_dft_1d(BINS, *addresses, sign, _PATIENT | _DESTROY_INPUT))
        for sign in (-1, 1)
    )
    text = fftw.fftwf_export_wisdom_to_string()
    if set(text.splitlines()) != set(wisdom.splitlines()):
        with optional_caching("FFTW's wisdom"), cache_writer(path) as file:
            file.write(_checksum(text) + b"\n" + text)
    return forward, inverse


def rfft(samples: Floats, size: int) -> Complexes:
    """Do as ``numpy.fft.rfft`` does, in a third of the time."""
    padded = np.zeros(size)
    padded[: len(samples)] = samples
    return _real_transform("r2c", size, padded, np.empty(size // 2 + 1, complex))


def irfft(spectrum: Complexes) -> Floats:
    """Do as ``numpy.fft.irfft`` does."""
    size = 2 * len(spectrum) - 2
    return _real_transform("c2r", size, spectrum * (1 / size), np.empty(size))


def _real_transform(kind: str, size: int, source: Array, target: Array) -> Array:
    """Transform between new arrays, which have the 16-byte alignment that FFTW needs."""
    with _PLANNER:
        plan = _real_plan(kind, size)
    getattr(_library(), f"fftw_execute_dft_{kind}")(plan, source.ctypes.data, target.ctypes.data)
    return target


@functools.cache
def _real_plan(kind: str, size: int) -> int:
    source, target = np.empty((2, size + 2))
    planner = getattr(_library(), f"fftw_plan_dft_{kind}_1d")
    return planner(size, source.ctypes.data, target.ctypes.data, _ESTIMATE)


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
    fftw.fftwf_plan_dft_1d.argtypes = [number, address, address, number, ctypes.c_uint]
    fftw.fftwf_plan_dft_1d.restype = address
    fftw.fftwf_export_wisdom_to_string.restype = ctypes.c_char_p
    for kind in "r2c", "c2r":
        planner = getattr(fftw, f"fftw_plan_dft_{kind}_1d")
        planner.argtypes, planner.restype = [number, address, address, ctypes.c_uint], address
        getattr(fftw, f"fftw_execute_dft_{kind}").argtypes = [address] * 3
    return fftw


@intrinsic
def transform(_: Any, plan: Any, source: Any, target: Any, offset: Any) -> Any:
    """Run a plan on float32 pairs, from ``source`` to ``target[offset:]``. It does not scale."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        execute, address = cgutils.unpack_tuple(builder, args[0])
        pointers = [
            emit_pointer(context, builder, source, args[1], cgutils.intp_t(0)),
            emit_pointer(context, builder, target, args[2], args[3]),
        ]
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(p.type for p in pointers)])
        builder.call(builder.inttoptr(execute, kind.as_pointer()), [address, *pointers])

    return types.none(plan, source, target, types.intp), emit
