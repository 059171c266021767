"""Decorators that compile with numba, with a disk cache that notices staleness and damage.

Numba's own cache looks only at the file that defines a function, not at those it calls, and
hands damaged machine code to the linker. Here the stamp covers every source of kernels, and
each entry has a checksum.
"""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
from llvmlite import binding
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.environment import Environment
from numba.core.runtime import _nrt_python  # type: ignore[attr-defined]

from streamchisq.runtime.cache import cache_folder, optional_caching, source_digest

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused, so that they vectorise. NaNs and infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
}
_STEP_OPTIONS: dict[str, Any] = {
    **_OPTIONS,
    "_nrt": False,
    "no_cpython_wrapper": True,
    "forceinline": True,
}


@functools.cache
def _processor() -> str:
    return binding.get_host_cpu_name()


@functools.cache
def _stamp(package: str) -> str:
    return source_digest(
        "model/grid.py", "runtime/*.py", "templates/layout.py", f"{package}/**/*.py"
    )


class _CheckedFiles(IndexDataCacheFile):
    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # damage can raise anything
            return {}

    def _checksum(self, name: str) -> tuple[Path, bytes]:
        path = Path(self._data_path(name))
        return path.with_suffix(".sha256"), hashlib.sha256(path.read_bytes()).digest()

    def _load_data(self, name: str) -> Any:
        path, digest = self._checksum(name)
        return super()._load_data(name) if path.read_bytes() == digest else None

    def _save_data(self, name: str, data: Any) -> None:
        super()._save_data(name, data)
        path, digest = self._checksum(name)
        path.write_bytes(digest)

    def save(self, key: Any, data: Any) -> None:
        with optional_caching("compiled kernels"):
            Path(self._cache_path).mkdir(parents=True, exist_ok=True)
            super().save(key, data)


class _QuickEntries(CompileResultCacheImpl):
    """Leaves for later what only the compiler needs, which is most of the time of loading.

    That is the kernel's LLVM code, of which running it takes only the names, and the modules of
    numba's from which it has taken functions.
    """

    def reduce(self, result: Any) -> Any:
        (name, kind, (machine_code, bitcode)), *rest, environments = super().reduce(result)
        module = binding.parse_bitcode(bitcode)
        values = *module.functions, *module.global_variables
        names = [value.name for value in values if not value.is_declaration]
        library = name, kind, (machine_code, binding.parse_assembly("").as_bitcode())
        return bitcode, names, (library, *rest, tuple(map(_without_module, environments)))

    def rebuild(self, context: Any, entry: Any) -> Any:
        bitcode, names, payload = entry
        context.codegen()._engine._defined_symbols.update(names)
        result = super().rebuild(context, payload)
        result.library._get_module_for_linking = functools.partial(binding.parse_bitcode, bitcode)
        return result


def _without_module(environment: Any) -> Any:
    bare = Environment({"__name__": __name__})
    bare.consts[:], bare.env_name = environment.consts, environment.env_name
    return bare


@functools.cache
def _name_the_allocator() -> None:
    for name, address in _nrt_python.c_helpers.items():
        binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


class _QuickCache(FunctionCache):
    _impl_class = _QuickEntries

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load machine code without first setting up the compiler, which takes half a second."""
        _name_the_allocator()
        return self._load_overload(signature, context)


class _SealedLibrary(JITCodeLibrary):
    """Keeps its copies of the functions that it calls to itself.

    The linker would otherwise take any function of the same name that is loaded already. That
    may round differently, or, from another process's cache, be another function altogether.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal


class _SealingCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, _library: None, *more: Any) -> None:
        library = _SealedLibrary(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *more)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It runs without the global interpreter lock."""
    compiled = numba.njit(**_OPTIONS, pipeline_class=_SealingCompiler)(function)
    with contextlib.suppress(RuntimeError):  # numba found no folder to write to
        cache = _QuickCache(function)
        name = f"{function.__module__}.{function.__name__}"
        stamp = _stamp(name.split(".")[1])
        folder = cache_folder() / "kernels" / f"{stamp}-{_processor()}"
        cache._cache_file = _CheckedFiles(str(folder), name, stamp)
        compiled._cache = cache
    return cast(F, compiled)


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Declare a function that writes its own LLVM code. Callers leave out its first argument."""
    return numba.extending.intrinsic(function)


def called(function: F) -> F:
    """Compile a `step` that is too long to be copied into each of its callers."""
    options: dict[str, Any] = _STEP_OPTIONS | {"forceinline": False}
    return cast(F, numba.njit(**options)(function))


def step(function: F) -> F:
    """Compile a part of a kernel. It must allocate nothing.

    Leaving out numba's reference counts saves two atomic operations for each array in a call,
    which threads that share an array would fight over.
    """
    return cast(F, numba.njit(**_STEP_OPTIONS)(function))
