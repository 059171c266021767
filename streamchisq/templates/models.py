"""The names of waveform models, and the options that each model takes."""

import difflib
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import lal
import lalsimulation as sim
import numpy as np

from streamchisq.model.arrays import Array
from streamchisq.model.errors import InputError
from streamchisq.model.waveform_options import OPTIONS, Options, modes_in
from streamchisq.runtime.lal_messages import quiet_lal

Binary = tuple[float, float, float, float]
"""Two masses, and two aligned spins."""
Maker = Callable[[str, Binary, Options], Array]
"""Makes a short waveform of a model, or raises `RuntimeError`."""

_SPA, _SPA_OPTIONS = "SPAtmplt", ("phase_order", "spin_order")  # PyCBC's own TaylorF2
_TRIALS: list[Binary] = [
    (m1, m2, spin1, spin2)
    for spin1, spin2 in [(0.3, 0.2), (0.3, 0.0), (0.0, 0.0)]
    for m1, m2 in [(36.0, 20.0), (6.0, 1.4), (1.6, 1.3)]
]
_FULL_PHASE = 7


class Model(NamedTuple):
    """One of LALSimulation's models."""

    name: str
    number: int
    phase_order: int
    """The one that was written after the name, or else -1."""


@cache
def named_model(text: str) -> Model:
    """Read a model's exact name, which may end in an order, as ``TaylorF2twoPN`` does.

    LALSimulation's own look-up takes any text that has a name somewhere in it.
    """
    numbers = _names(sim.SimInspiralGetStringFromApproximant, range(sim.NumApproximants))
    orders = _names(sim.SimInspiralGetStringFromPNOrder, range(9))
    for ending, order in {"": -1, **orders}.items():
        name = text.removesuffix(ending).strip()
        name = "TaylorF2" if name == _SPA else name
        if name in numbers:
            return Model(name, numbers[name], order)
    lower = {name.lower(): name for name in [*numbers, _SPA]}
    near = difflib.get_close_matches(text.lower(), lower, 1)
    hint = f"did you mean {lower[near[0]]}?" if near else "try IMRPhenomD"
    raise InputError(f"LALSimulation has no waveform model {text[:60]!r}; {hint}")


def _names(name_of: Callable[[int], str], numbers: Iterable[int]) -> dict[str, int]:
    names = {}
    with quiet_lal():
        for number in numbers:
            try:
                names[name_of(number)] = number
            except RuntimeError:
                continue
    return names


def default_model(mass1: float, mass2: float, eccentric: bool = False) -> str:
    """Name the model for aligned spins: an inspiral alone, if the merger lies above the band."""
    return "IMRPhenomD" if mass1 + mass2 >= 4 else "TaylorF2Ecc" if eccentric else "TaylorF2"


def sort_options(make: Maker, approximant: str, options: Options) -> tuple[Options, list[str]]:
    """Return the options that a model takes, and the names of those that are lost on it.

    An order in the model's name counts as an option, and overrules another.
    """
    order = named_model(approximant).phase_order
    given = dict(options) | ({"phase_order": order} if order >= 0 else {})
    taken = {name: value for name, value in given.items() if _takes(make, approximant, name)}
    # A model with no choice of orders has the whole phase, and files ask for its amplitude as 0.
    usual = {"phase_order": (_FULL_PHASE, _FULL_PHASE + 1), "amplitude_order": (0,)}
    lost = [n for n, value in given.items() if n not in taken and value not in usual.get(n, ())]
    return tuple(taken.items()), lost


def can_make(make: Maker, approximant: str) -> bool:
    """Tell whether a model makes any ordinary binary at all."""
    return any(_tried(make, approximant, binary, ()) is not None for binary in _TRIALS)


@cache
def _takes(make: Maker, approximant: str, name: str) -> bool:
    """Try an option out. A model may ignore it, or refuse it, and LAL has no list of either."""
    if approximant.startswith(_SPA) and name not in _SPA_OPTIONS:
        return False
    option = OPTIONS[name]
    beside = ((option.beside, OPTIONS[option.beside].trial),) if option.beside else ()
    for binary in _TRIALS:
        plain = _tried(make, approximant, binary, beside)
        changed = _tried(make, approximant, binary, (*beside, (name, option.trial)))
        if plain is not None and changed is not None:
            return not np.array_equal(plain, changed)
    return False


def _tried(make: Maker, approximant: str, binary: Binary, options: Options) -> Array | None:
    try:
        values = make(approximant, binary, options)
    except RuntimeError:
        return None
    return values if np.isfinite(values).all() else None


def lal_options(options: Options) -> Any:
    """Return options as LALSimulation's dictionary."""
    dictionary = lal.CreateDict()
    for name, value in options:
        insert = getattr(sim, f"SimInspiralWaveformParamsInsert{OPTIONS[name].lal_name}")
        insert(dictionary, _mode_array(value) if isinstance(value, str) else value)
    return dictionary


def _mode_array(text: str) -> Any:
    array = sim.SimInspiralCreateModeArray()
    for mode in modes_in(text):
        sim.SimInspiralModeArrayActivateMode(array, *mode)
    return array
