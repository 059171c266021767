"""Section XI: the χ² test on sections of time, in whitened data."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import InputError
from streamchisq.stats import _checks, _pieces, _sums
from streamchisq.stats.matched_filter import MatchedFilter

__all__ = ["TimeDiscriminator"]


class TimeDiscriminator:
    """A matched filter whose whitened template is cut into sections of equal expected SNR.

    It suits any waveform, even one of a single frequency. ``strain`` and ``time`` mean what
    they do for `MatchedFilter`: pass the strain as it is, not whitened.

    Sections are not quite independent if the inner product leaves out some frequencies, and
    the two phases are not quite orthogonal within a section. χ² allows for both.

    Parameters
    ----------
    matched
        The filter.
    sections
        Their number, p. There are fewer if one sample holds more than a section's power.

    Attributes
    ----------
    matched
        As given.
    edges
        The p + 1 edges, in seconds from the template's t = 0. Series are periodic, so the
        first section starts where the whitened template is quietest.
    shares
        Each section's share of the whitened template's power.
    dof
        2p − 2, or p − 1 if the phase is known.

    Examples
    --------
    A tone that stops half way fails the test.

    >>> from streamchisq.stats.inner_product import InnerProduct
    >>> t = np.arange(1024) / 1024
    >>> tone = np.sin(2 * np.pi * 100 * t) * np.hanning(1024)
    >>> test = TimeDiscriminator(MatchedFilter(tone, InnerProduct(1e-3, 1024, 1024)), 4)
    >>> (test.chisq([tone, tone * (t < 0.5)], 0) > 40).tolist()
    [False, True]
    """

    def __init__(self, matched: MatchedFilter, sections: int) -> None:
        self.matched = matched
        product = matched.product
        white = product.whiten(np.fft.irfft(matched.templates, product.length) * product.rate)
        power = np.mean(white**2, axis=0)
        start = _quietest(power)
        power = np.roll(power, -start)
        cuts = _sums.equal_cuts(power, _checks.whole("the number of sections", sections, 2))
        if len(cuts) < 3:
            raise InputError("the whitened template is too short to cut into sections")
        self.edges: Floats = (start + cuts) / product.rate
        self.shares: Floats = _sums.in_bands(power, cuts)
        self.dof = len(white) * (len(self.shares) - 1)

        # The transform of each section, scaled so that Re Σ conj(a) b is their dot product.
        place = (np.arange(product.length) - start) % product.length
        inside = np.array([(low <= place) & (place < high) for low, high in pairwise(cuts)])
        scale = np.sqrt(_sums.multiplicity(product.length)) * (product.weights > 0)
        self._sections = np.fft.rfft(white[:, np.newaxis] * inside, norm="ortho") * scale
        flat = self._sections.reshape(-1, len(scale))
        self._residual = _pieces.residual_matrix((flat.conj() @ flat.T).real, len(self.shares))

    def section_snr(self, strain: ArrayLike, time: ArrayLike) -> Array:
        """Return each section's part of z, along the last axis, at any time or times."""
        product = self.matched.product
        white = product.transform(strain) * np.sqrt(product.weights)
        sections = self._sections.conj()
        return _sums.at_times(
            lambda shift: _sums.joined(np.tensordot(white * shift, sections, (-1, -1)).real),
            product.frequencies,
            time,
            product.duration,
        )

    def chisq(self, strain: ArrayLike, time: ArrayLike) -> Floats:
        """Return χ² at any time or times."""
        return _pieces.chisq(self.section_snr(strain, time), self._residual)


def _quietest(power: Floats) -> int:
    """Return the middle of the quietest 1/64 of a period, as a sample at or before t = 0."""
    width = max(len(power) // 64, 1)
    total = np.cumsum(np.concatenate([power, power[:width]]))
    middle = int(np.argmin(total[width:] - total[:-width])) + 1 + width // 2
    return -(-middle % len(power))
