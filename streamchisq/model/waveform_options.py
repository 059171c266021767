"""The parameters, beyond masses and spins, that some of LALSimulation's models take."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Array
from streamchisq.model.errors import InputError, choose

Value = float | str
Options = tuple[tuple[str, Value], ...]
"""Names and values, of only those options that are not at their defaults."""


class Option(NamedTuple):
    """What is known of one option."""

    lal_name: str
    default: Value
    trial: Value
    """A value that plainly changes a waveform, if the model takes the option."""
    beside: str = ""
    """Another option, without which this one does nothing."""
    least: float = -1e9
    most: float = 1e9


def _order(name: str, trial: int, beside: str = "") -> Option:
    """Describe twice a post-Newtonian order. -1 asks for all that the model has."""
    return Option(f"PN{name}Order", -1, trial, beside, -1, 20)


def _of_each_body(name: str, lal_name: str, trial: float, beside: str = "") -> dict[str, Option]:
    return {f"{name}{n}": Option(f"{lal_name}{n}", 0.0, trial, beside and beside + n) for n in "12"}


OPTIONS: dict[str, Option] = {
    "phase_order": _order("Phase", 4),
    "amplitude_order": _order("Amplitude", 2),
    "spin_order": _order("Spin", 3),
    "tidal_order": _order("Tidal", 10, "lambda2"),
    "eccentricity_order": _order("Eccentricity", 0, "eccentricity"),
    "eccentricity": Option("Eccentricity", 0.0, 0.1, "", 0, 0.999),
    "f_ecc": Option("EccentricityFreq", 0.0, 17.0, "eccentricity", 0),
    "mean_per_ano": Option("MeanPerAno", 0.0, 1.0, "eccentricity"),
    "long_asc_nodes": Option("LongAscNodes", 0.0, 1.0),
    "mode_array": Option("ModeArray", "", "21 2-1"),
    **{f"lambda{n}": Option(f"TidalLambda{n}", 0.0, 500.0, "", 0) for n in "12"},
    **_of_each_body("lambda_octu", "TidalOctupolarLambda", 500.0, "lambda"),
    **_of_each_body("quadfmode", "TidalQuadrupolarFMode", 0.1, "lambda"),
    **_of_each_body("octufmode", "TidalOctupolarFMode", 0.1, "lambda"),
    **_of_each_body("dquad_mon", "dQuadMon", 5.0),
    **{
        f"d{family}{n}": Option(f"NonGRD{family.title()}{n.upper()}", 0.0, 0.1)
        for family, terms in [
            ("chi", [*"01234567", "5l", "6l"]),
            ("alpha", "12345"),
            ("beta", "123"),
        ]
        for n in terms
    },
}
"""By PyCBC's names."""


def checked_option(name: str, values: ArrayLike) -> Array:
    """Return an option's values in its own type. NaN stands for the default."""
    option = choose("an option's name", name, OPTIONS)
    if isinstance(option.default, str):
        texts = np.asarray(values, str)
        plain = {text: _plain_modes(text) for text in set(texts.ravel().tolist())}
        return np.array([plain[text] for text in texts.ravel().tolist()], str).reshape(texts.shape)
    numbers = np.asarray(values, float)
    numbers = np.where(np.isnan(numbers), option.default, numbers)
    whole = isinstance(option.default, int)
    right = (numbers >= option.least) & (numbers <= option.most)
    if not (right := right & ((numbers == numbers.round()) | (not whole))).all():
        raise InputError(
            f"{name} is {numbers[~right][0]:g}, but it must be a {'whole ' * whole}number "
            f"from {option.least:g} to {option.most:g}"
        )
    return numbers.astype(type(option.default))


def modes_in(text: str) -> list[tuple[int, int]]:
    """Read the (l, m) of modes.

    >>> modes_in("22 3-3") == modes_in("[[2, 2], [3, -3]]") == [(2, 2), (3, -3)]
    True
    """
    digits = re.sub(r"\.0*(?!\d)|[\s,;()\[\]'\"]", "", text)
    modes = [(int(ell), int(m)) for ell, m in re.findall(r"(\d)(-?\d)", digits)]
    if "".join(f"{ell}{m}" for ell, m in modes) != digits or any(
        not 2 <= ell <= 8 or abs(m) > ell for ell, m in modes
    ):
        raise InputError(f"mode_array {text[:40]!r} is not a list of modes, such as '22 2-2 33'")
    return modes


def _plain_modes(text: str) -> str:
    given = text.lower() not in ("none", "nan")
    return " ".join(f"{ell}{m}" for ell, m in modes_in(text)) if given else ""
