"""Sections IV, VII and IX: the χ² time-frequency discriminator."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import InputError
from streamchisq.stats import _checks, _pieces, _sums
from streamchisq.stats.matched_filter import MatchedFilter

__all__ = ["Discriminator", "chisq"]


def chisq(band_snr: ArrayLike, shares: ArrayLike | None = None) -> Floats:
    """Return χ² = Σ |zⱼ − qⱼ z|² / qⱼ, which for equal bands is p Σ |zⱼ − z/p|².

    It has p − 1 degrees of freedom if the zⱼ are real, and 2p − 2 if they are complex.

    Parameters
    ----------
    band_snr
        The zⱼ, along the last axis.
    shares
        The qⱼ, which add up to 1. Without them each is 1/p.

    Examples
    --------
    >>> print(f"{chisq([0.23, 0.84, 5.57, 2.33]):.2f}")
    68.39
    """
    z_j = _checks.numbers("band_snr", band_snr)
    p = z_j.shape[-1] if z_j.ndim else 1
    if p < 2:
        raise InputError(f"χ² needs two or more bands, not {p}")
    q = np.full(p, 1 / p) if shares is None else _checks.band_shares(shares)
    if len(q) != p:
        raise InputError(f"there are {p} bands but {len(q)} shares")
    z = z_j.sum(axis=-1, keepdims=True)
    delta_z = z_j - q * z
    return np.sum(abs(delta_z) ** 2 / q, axis=-1)


class Discriminator:
    """A matched filter cut into frequency bands.

    ``strain`` and ``time`` mean what they do for `MatchedFilter`. Bands are the last axis of
    a result. On a grid of frequencies they are never quite equal, so χ² always uses their true
    shares, as in section IX.

    Parameters
    ----------
    matched
        The filter.
    bands
        A number p, for bands of equal expected SNR: there are fewer if the template's spectrum
        is too narrow for p. Or p + 1 rising edges in Hz, which take in all of the template's
        power. A band includes its lower edge and not its upper one.

    Attributes
    ----------
    matched
        As given.
    edges
        The p + 1 edges in Hz.
    shares
        qⱼ = (T, T)ⱼ. For a pair of templates it is their mean.
    dof
        2p − 2, or p − 1 if the phase is known.

    Examples
    --------
    A chirp adds nothing to χ². A click of the same SNR adds a great deal.

    >>> from streamchisq.stats.inner_product import InnerProduct
    >>> t = np.arange(1024) / 1024
    >>> chirp = np.sin(2 * np.pi * (50 + 100 * t) * t) * np.hanning(1024)
    >>> matched = MatchedFilter(chirp, InnerProduct(1.0, rate=1024, length=1024))
    >>> test = Discriminator(matched, 4)
    >>> click = np.where(t == 0.5, 1.0, 0.0)
    >>> for strain in chirp, click:
    ...     print(test.chisq(10 * strain / abs(matched.snr(strain, 0)), 0) > 40)
    False
    True
    """

    def __init__(self, matched: MatchedFilter, bands: int | ArrayLike) -> None:
        self.matched = matched
        product, templates = matched.product, matched.templates
        power = np.mean(abs(templates) ** 2, axis=0) * product.weights
        given = _checks.real("bands", bands, 0)
        self.edges: Floats = given.copy() if given.ndim else _equal(power, given) / product.duration
        self._bins = _bins(self.edges, product.frequencies)
        self.shares: Floats = _shares(power, self._bins, self.edges)
        self.dof = len(templates) * (len(self.shares) - 1)
        self._residual = self._residual_of_pair()

    def band_snr(self, strain: ArrayLike, time: ArrayLike) -> Array:
        """Return zⱼ = (Q, s)ⱼ at any time or times, which need not be those of samples."""
        integrand, product = self.matched.integrand(strain), self.matched.product
        return _sums.at_times(
            lambda shift: _sums.joined(_sums.in_bands((integrand * shift).real, self._bins)),
            product.frequencies,
            time,
            product.duration,
        )

    def band_snr_series(self, strain: ArrayLike) -> Array:
        """Return zⱼ at the time of every sample, with axes (..., sample, band)."""
        integrand, length = self.matched.integrand(strain), self.matched.product.length
        series = []
        for low, high in pairwise(self._bins):
            band = np.zeros_like(integrand)
            band[..., low:high] = integrand[..., low:high]
            series.append(_sums.joined(_sums.at_every_sample(band, length)))
        return np.stack(series, axis=-1)

    def chisq(self, strain: ArrayLike, time: ArrayLike) -> Floats:
        """Return χ² at any time or times."""
        return self._chisq(self.band_snr(strain, time))

    def chisq_series(self, strain: ArrayLike) -> Floats:
        """Return χ² at the time of every sample."""
        return self._chisq(self.band_snr_series(strain))

    def _chisq(self, z_j: Array) -> Floats:
        if self._residual is None:
            return chisq(z_j, self.shares)
        return _pieces.chisq(z_j, self._residual)

    def _residual_of_pair(self) -> Floats | None:
        """Prepare for a T_c and T_s that differ in their shares, or overlap within a band."""
        templates, weights = self.matched.templates, self.matched.product.weights
        terms = (templates.conj()[:, np.newaxis] * templates).real * weights
        gram = _sums.in_bands(terms, self._bins)
        if np.allclose(gram / self.shares, np.eye(len(gram))[..., np.newaxis], rtol=0, atol=1e-9):
            return None
        blocks = np.block([[np.diag(products) for products in row] for row in gram])
        return _pieces.residual_matrix(blocks, len(self.shares))


def _equal(power: Floats, p: ArrayLike) -> Array:
    cuts = _sums.equal_cuts(power, _checks.whole("the number of bands", p, 2))
    if len(cuts) < 3:
        raise InputError("the template's spectrum is too narrow to cut into bands")
    return cuts


def _bins(edges: Floats, frequencies: Floats) -> Array:
    if edges.ndim != 1 or len(edges) < 3 or not (np.diff(edges) > 0).all():
        raise InputError("band edges must be three or more rising frequencies")
    rounding = 1e-6 * frequencies[1]  # an edge on the grid stays there
    return np.searchsorted(frequencies, edges - rounding)


def _shares(power: Floats, bins: Array, edges: Floats) -> Floats:
    q = np.array([power[low:high].sum() for low, high in pairwise(bins)])
    if q.min() <= _sums.NEGLIGIBLE:
        j = q.argmin()
        raise InputError(f"the template has no power from {edges[j]:g} to {edges[j + 1]:g} Hz")
    if 1 - q.sum() > _checks.SHARES_SUM_TOLERANCE:
        raise InputError(
            f"the bands from {edges[0]:g} to {edges[-1]:g} Hz leave out {1 - q.sum():.2g} of the "
            "template's power: widen them, or give the inner product that f_low and f_high"
        )
    return q
