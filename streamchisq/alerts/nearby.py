"""The matched filter of any template near a given one, at about a millisecond each.

As in the search, the given template's delay is taken out of the strain once. What is left of a
template nearby is then short, and one spectrum on the search's grid.
"""

from collections.abc import Mapping

import numpy as np
import scipy.fft

from streamchisq.alerts.event import Event, Single, highest, within_reach
from streamchisq.alerts.snapshot import Strain
from streamchisq.coincidence.ranking.agreement import TIMING_SLACK
from streamchisq.model.arrays import Array, Complexes, Floats
from streamchisq.model.clock import NS, ns_to_sample, sample_to_ns
from streamchisq.model.grid import BAND, BAND_BINS, BIN_WIDTH, BINS, F_HIGH, RATE
from streamchisq.stats.discriminator import chisq
from streamchisq.templates.rows import binned
from streamchisq.templates.waveforms import Waveform

_FINE_RATE = 2 * RATE
_SHIFTS = np.arange(-_FINE_RATE // 8, _FINE_RATE // 8 + 1)  # by which the end time may move
_SERIES = np.arange(-BINS // 16, BINS // 16 + 1)
_BELOW = 2.0  # Hz under the template's start that are kept
_NUDGE = 1e-4  # Hz, over which the phase gives the delay


class NearbyFilter:
    """Filters an event's detectors with templates near ``reference``, around their times.

    Attributes
    ----------
    weights
        ``[detector, bin]``: as in `History`, along the reference's track; zero in holes.
    """

    def __init__(self, event: Event, strains: Mapping[str, Strain], reference: Waveform) -> None:
        self.ifos, self._singles = list(strains), [event.singles[ifo] for ifo in strains]
        self._units = [strain.unit for strain in strains.values()]
        middles = [ns_to_sample(each.time_ns, RATE) for each in self._singles]
        self._middles_ns = [sample_to_ns(middle, RATE) for middle in middles]
        self._times = [
            (ns - event.end_time_ns) / NS + _SHIFTS / _FINE_RATE for ns in self._middles_ns
        ]
        self._triggered = [n for n, each in enumerate(self._singles) if each.chisq is not None]
        self._dechirp = _all_pass(reference, BAND).conj()
        delay = np.angle(_all_pass(reference, BAND + _NUDGE) * self._dechirp) / (2 * np.pi * _NUDGE)
        pairs = list(zip(strains.values(), middles, strict=True))
        self.weights = np.array([_weights(strain, middle, delay) for strain, middle in pairs])
        self._pieces = np.array([_piece(strain, middle, reference) for strain, middle in pairs])

    def residual(self, template: Waveform) -> Complexes:
        """Return h(f) at 1 Mpc, without the reference's phase."""
        return binned(template) * self._dechirp

    def network_snr(self, template: Waveform) -> float:
        """Return the detectors' highest SNRs at times that agree, added in squares."""
        power = self._power(self._products(template)[0])
        return float(np.where(self._allowed(power), power, 0).max(axis=1).sum() ** 0.5)

    def singles(self, template: Waveform) -> dict[str, Single]:
        """Measure each detector at its peak."""
        products, expected = self._products(template)
        power, singles = self._power(products), {}
        for n, allowed in enumerate(self._allowed(power)):
            shift = (highest(power[n], allowed) + _SHIFTS[0]) / _FINE_RATE
            terms, first = products[n] * np.exp(2j * np.pi * BAND * shift), self._singles[n]
            reduced, dof = _reduced_chisq(terms, expected[n], first.chisq_dof // 2 + 1)
            singles[self.ifos[n]] = Single(
                self._middles_ns[n] + round(shift * NS),
                complex(terms.sum()),
                float(4 * BIN_WIDTH * expected[n].sum() / self._units[n]),
                reduced if n in self._triggered else None,
                dof,
                np.fft.ifft(terms, BINS, norm="forward")[_SERIES],
            )
        return singles

    def _products(self, template: Waveform) -> tuple[Complexes, Floats]:
        """Return each bin's part of z, and its part of the template's norm."""
        residual = self.residual(template)
        expected = self.weights * (residual.real**2 + residual.imag**2)
        norms = np.sqrt(expected.sum(axis=1, keepdims=True))
        return self._pieces * residual.conj() / np.where(norms > 0, norms, np.inf), expected

    def _power(self, products: Complexes) -> Floats:
        size = round(_FINE_RATE / BIN_WIDTH)
        z = scipy.fft.ifft(products.astype(np.complex64), size, norm="forward")[:, _SHIFTS]
        return z.real**2 + z.imag**2

    def _allowed(self, power: Floats) -> Array:
        """Let the triggers move together, and the other detectors follow as light allows."""
        top = int(power[self._triggered].sum(axis=0).argmax())
        near = abs(_SHIFTS - _SHIFTS[top]) <= TIMING_SLACK * _FINE_RATE
        triggers = {self.ifos[n]: self._times[n][top] for n in self._triggered}
        return np.array(
            [
                near if ifo in triggers else within_reach(ifo, times, triggers)
                for ifo, times in zip(self.ifos, self._times, strict=True)
            ]
        )


def _all_pass(template: Waveform, frequencies: Floats) -> Complexes:
    inside = (frequencies >= template.f_start - _BELOW) & (frequencies < F_HIGH)
    values = np.zeros(len(frequencies), complex)
    values[inside] = np.exp(1j * np.angle(template.uncut(frequencies[inside])))
    return values


def _piece(strain: Strain, middle: int, reference: Waveform) -> Complexes:
    """Return the spectrum of 2 s of the de-chirped strain, whose time counts from a sample."""
    samples = strain.overwhitened()
    size = scipy.fft.next_fast_len(len(samples), real=True) * 2
    dechirp = _all_pass(reference, np.arange(size // 2 + 1) * (RATE / size)).conj()
    series = np.fft.irfft(np.fft.rfft(samples, size) * dechirp)
    around = series.take(middle - strain.start + np.arange(-RATE, RATE), mode="wrap")
    return np.fft.rfft(np.fft.ifftshift(around))[:BAND_BINS]


def _weights(strain: Strain, middle: int, delay: Floats) -> Floats:
    """Weigh each bin as the strain was when the track, ``delay`` before its end, passed there."""
    times = (middle - strain.start // RATE * RATE) / RATE - delay
    missing = (times[:, None] >= strain.holes[:, 0]) & (times[:, None] < strain.holes[:, 1])
    rows = np.clip(times, 0, len(strain.weights) - 1).astype(int)
    return strain.weights[rows, np.arange(BAND_BINS)].astype(float) * ~missing.any(axis=1)


def _reduced_chisq(terms: Complexes, expected: Floats, bands: int) -> tuple[float, int]:
    """Return χ² for each degree of freedom, and their number, in bands as equal as bins allow."""
    if not expected.any():
        return 0.0, 0
    shares = expected / expected.sum()
    band = np.minimum((np.cumsum(shares) - shares / 2) * bands, bands - 1).astype(int)
    parts = np.bincount(band, shares)
    snrs = np.bincount(band, terms.real) + 1j * np.bincount(band, terms.imag)
    dof = 2 * int(np.count_nonzero(parts)) - 2
    return float(chisq(snrs[parts > 0], parts[parts > 0])) / max(dof, 1), dof
