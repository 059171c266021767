"""A streaming matched-filter search for gravitational waves, with Allen's χ² test.

The names here and the modules of `streamchisq.stats` are the public API. The rest may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamchisq.model.bank import Bank
from streamchisq.model.errors import InputError
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.version import VERSION as __version__

if TYPE_CHECKING:
    from streamchisq.api import Results, Search, read_candidates, read_triggers, run_search
    from streamchisq.formats.banks import read_bank
    from streamchisq.formats.spectra import read_spectrum

__all__ = [
    "Bank",
    "InputError",
    "Results",
    "Search",
    "Settings",
    "Spectrum",
    "__version__",
    "read_bank",
    "read_candidates",
    "read_spectrum",
    "read_triggers",
    "run_search",
]

# These load numba or h5py, so they are imported when they are first used.
_HOMES = {
    **dict.fromkeys(["Results", "Search", "read_candidates", "read_triggers", "run_search"], "api"),
    "read_bank": "formats.banks",
    "read_spectrum": "formats.spectra",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streamchisq' has no attribute {name!r}")
    return getattr(import_module(f"streamchisq.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
