"""The choices that decide a search's triggers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from streamchisq.model.errors import InputError

HIGHEST_CUT = 112.0
"""Early warnings come from templates that are cut at this frequency in Hz, or below it."""
NARROWEST_CUT = 2.0
"""They keep at least this many Hz."""
MOST_CUTS = 12


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each field is the option of ``streamchisq run`` with the same name."""

    snr_threshold: float = 4.5
    """The least SNR reported."""
    chisq_bins: int | str = 16
    """The number of bands, p, or the name of a rule that sets it for each template. A template
    with too narrow a spectrum gets fewer."""
    f_low: float = 25.0
    """Where templates start, in Hz, unless the bank gives a higher frequency."""
    approximant: str | None = None
    """The waveform model, in place of the bank's."""
    threshold: str = "noncentral"
    """The name of the rule for the χ² above which a trigger is vetoed."""
    ranking: str = "newsnr"
    """The name of the statistic that orders the loudest events."""
    mismatch: float = 0.03
    """The largest mismatch between a signal and its template that the veto allows for."""
    false_dismissal: float = 2.5e-4
    """The share of such signals that the veto may reject in Gaussian noise."""
    gate_threshold: float = 50.0
    """Whitened strain above this many standard deviations is cut out. 0 turns gating off."""
    screen: bool = True
    """Whether a quick low-band pass picks the templates that get the full filter."""
    early_warning: tuple[float, ...] = ()
    """The frequencies in Hz at which long templates are also cut, to warn of their mergers."""

    def __post_init__(self) -> None:
        for name, least, most in [
            ("snr_threshold", 1, 1e6),
            ("f_low", 8, 500),
            ("mismatch", 0, 0.9),
            ("false_dismissal", 1e-12, 0.5),
            ("gate_threshold", 0, 1e6),
        ]:
            value = getattr(self, name)
            if not least <= value <= most:
                raise InputError(f"{name} is {value:g}, but it must be from {least:g} to {most:g}")
        bins = self.chisq_bins
        if not isinstance(bins, str) and not (bins >= 2 and bins % 1 == 0):
            raise InputError(f"chisq_bins is {bins}, but it must be a whole number, 2 or more")
        object.__setattr__(self, "early_warning", _cuts(self.early_warning, self.f_low))


def _cuts(given: Any, f_low: float) -> tuple[float, ...]:
    """Take one number or several, or text with commas, and put them in order."""
    words = given.replace(",", " ").split() if isinstance(given, str) else given
    try:
        cuts = tuple(sorted({float(f"{float(cut):.6g}") for cut in np.ravel(words)}))
    except (TypeError, ValueError):
        text = f"early_warning is {given!r}, but it must be frequencies in Hz, such as 29,38,49"
        raise InputError(text) from None
    if len(cuts) > MOST_CUTS:
        raise InputError(f"early_warning has {len(cuts)} cuts, but it may have {MOST_CUTS}")
    for cut in cuts:
        if not f_low + NARROWEST_CUT <= cut <= HIGHEST_CUT:
            raise InputError(
                f"early_warning has a cut at {cut:g} Hz, but cuts must be at least "
                f"{NARROWEST_CUT:g} Hz above f_low, which is {f_low:g}, and at most {HIGHEST_CUT:g}"
            )
    return cuts
