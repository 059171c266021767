"""Rules that give each template its own number of bands, p.

The paper leaves the choice of p open (section XI). These rules give long templates many bands
and short ones few. None knows of a search's own limit on p.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Array, Floats
from streamchisq.stats import _checks

__all__ = ["BAND_RULES", "pycbc_inspiral_bands", "pycbc_live_bands"]


def pycbc_live_bands(
    mass1: ArrayLike, mass2: ArrayLike, spin1z: ArrayLike, spin2z: ArrayLike
) -> Array:
    """Return int(0.72 f_peak^0.7), as in PyCBC Live's example, but never less than 2.

    f_peak is the frequency in Hz at which the SEOBNRv4 waveform's amplitude peaks, whichever
    model the template itself comes from.

    Parameters
    ----------
    mass1, mass2
        In solar masses, in the detector's frame.
    spin1z, spin2z
        The aligned spins, from −1 to 1.

    Examples
    --------
    >>> pycbc_live_bands([1.4, 30, 150], [1.4, 30, 150], 0, 0).tolist()
    [245, 28, 9]
    """
    f_peak = _peak_frequency("fSEOBNRv4Peak", mass1, mass2, spin1z, spin2z)
    return np.maximum((0.72 * f_peak**0.7).astype(np.int64), 2)


def pycbc_inspiral_bands(
    mass1: ArrayLike, mass2: ArrayLike, spin1z: ArrayLike, spin2z: ArrayLike
) -> Array:
    """Return int(1.75 √(f_peak − 60)), as in ``pycbc_inspiral``'s example, or at least 2.

    The arguments are those of `pycbc_live_bands`, but f_peak is that of SEOBNRv2.

    Examples
    --------
    >>> pycbc_inspiral_bands([1.4, 30, 150], [1.4, 30, 150], 0, 0).tolist()
    [111, 20, 2]
    """
    f_peak = _peak_frequency("fSEOBNRv2Peak", mass1, mass2, spin1z, spin2z)
    return np.maximum((1.75 * np.sqrt(np.maximum(f_peak - 60, 0))).astype(np.int64), 2)


BAND_RULES: dict[str, Callable[[ArrayLike, ArrayLike, ArrayLike, ArrayLike], Array]] = {
    "pycbc-live": pycbc_live_bands,
    "pycbc-inspiral": pycbc_inspiral_bands,
}
"""Each rule by name, as a function of (mass1, mass2, spin1z, spin2z)."""


def _peak_frequency(
    name: str, mass1: ArrayLike, mass2: ArrayLike, spin1z: ArrayLike, spin2z: ArrayLike
) -> Floats:
    import lal  # slow to import, and a search with a fixed p has no need of it
    import lalsimulation

    def peak(m1: float, m2: float, s1: float, s2: float) -> float:
        return lalsimulation.SimInspiralGetFrequency(
            m1 * lal.MSUN_SI, m2 * lal.MSUN_SI, 0, 0, s1, 0, 0, s2, getattr(lalsimulation, name)
        )

    columns = _checks.together(
        mass1=_checks.positive("a band rule's mass1", mass1),
        mass2=_checks.positive("a band rule's mass2", mass2),
        spin1z=_checks.real("spin1z", spin1z, -1, 1),
        spin2z=_checks.real("spin2z", spin2z, -1, 1),
    )
    return np.vectorize(peak, otypes=[float])(*columns)
