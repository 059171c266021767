"""Giving freed memory back to the system."""

import ctypes

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None)  # only glibc has it


def release_free_pages() -> None:
    """Return the free pages that lie between blocks in use, which glibc would otherwise keep.

    Each burst of triggers leaves more of them, so a process would creep up in size.
    """
    if _TRIM:
        _TRIM(ctypes.c_size_t(0))
