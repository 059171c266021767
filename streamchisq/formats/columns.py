"""The names that banks and injection files give their columns, and which of them matter."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from streamchisq.formats.layout import key
from streamchisq.formats.messages import listing
from streamchisq.formats.opening import PathLike
from streamchisq.model.waveform_options import OPTIONS

log = logging.getLogger(__name__)

Aliases = Mapping[str, Sequence[str]]
"""For each parameter, the other names that files give it. Case and underscores do not count."""

BINARY: Aliases = {
    "mass1": ("m1", "mass1_det", "m1_det"),
    "mass2": ("m2", "mass2_det", "m2_det"),
    **{f"spin{n}{axis}": (f"s{n}{axis}", f"chi{n}{axis}") for n in "12" for axis in "xy"},
    **{f"spin{n}z": (f"s{n}z", f"chi{n}z", f"chi{n}", f"spin{n}") for n in "12"},
    **dict.fromkeys(OPTIONS, ()),
    "amplitude_order": ("amp_order", "pn_amplitude_order"),
    "phase_order": ("pn_phase_order",),
    "spin_order": ("pn_spin_order",),
    "tidal_order": ("pn_tidal_order",),
    "eccentricity": ("ecc",),
    "mean_per_ano": ("mean_anomaly",),
    "f_lower": ("f_low", "f_min", "minimum_frequency"),
    "f_final": ("f_max", "f_high", "f_upper", "maximum_frequency"),
    "approximant": ("waveform", "approx", "waveform_approximant"),
}
MASSES: Aliases = {
    "chirp_mass": ("mchirp",),
    "total_mass": ("mtotal",),
    "mass_ratio": ("q",),
    "symmetric_mass_ratio": ("eta",),
    "mass1_source": ("srcmass1",),
    "mass2_source": ("srcmass2",),
    "redshift": ("z",),
}
"""Other ways to give the masses. They are read only from a file that lacks ``mass1``."""
SPINS: Aliases = {
    **{f"a_{n}": (f"spin{n}_a",) for n in "12"},
    **{f"tilt_{n}": (f"spin{n}_polar",) for n in "12"},
    **{
        name: ()
        for n in "12"
        for name in (f"cos_tilt_{n}", f"chi_{n}_in_plane", f"spin{n}_azimuthal")
    },
}
"""Other ways to give the spins."""

# Labels, results, and what follows from the masses, the time or the place on the sky.
_HARMLESS = re.compile(
    r"|unnamed\d*|index|row|n|no|number|id|(template|event|process|simulation|injection|sim)id"
    r"|name|label|source|comments?|notes?|remarks?|seed|ifos?|search|channel|weights?"
    r"|(template|event)?duration|templatehash|ttotal|tau\d|gamma\d|sigmasq|m(in|inimal)?match"
    r"|\w*snr\w*|\w*chisq\w*|far|vetoed|badquality|log(likelihood|prior)|effdist\w*|(comoving|chirp)distance"
    r"|([a-z]\d?)?(end)?time(ns)?|tc|geocent(end)?time|endtimegmst|(chirp|total)masssource|srcm(chirp|total)"
    r"|" + "|".join(key(alias) for name in MASSES for alias in (name, *MASSES[name]))
)
# What says nothing new, if the columns that it follows from are there.
_DERIVED = {
    "spin1z": ("chi", "chieff", "chip", "chia"),
    "spin1x": ("phi1", "phi2"),
    "lambda1": ("lambdatilde", "deltalambdatilde"),
}


def is_harmless(name: str) -> bool:
    """Tell whether a column is known to have no bearing on a waveform."""
    return bool(_HARMLESS.fullmatch(key(name)))


def warn_of_unused(path: PathLike, unused: Iterable[str], used: Collection[str]) -> None:
    """Name the columns that hold something and were not applied, unless others imply them."""
    implied = {name for source, names in _DERIVED.items() if source in used for name in names}
    if names := [name[:40] for name in unused if key(name) not in implied]:
        log.warning("%s: ignoring %s: the waveforms are made without", path, listing(names, 200))
