"""Recompute one trigger with the float64 library.

The search supplies its choices: the conditioned strain, the band edges, and the 2 s along the
template's track that it filters. All sums are the library's.
"""

import numpy as np

from streamchisq.conditioning.history import SETTLE_AFTER, SETTLE_BEFORE
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.frames import window_of
from streamchisq.engine.kernel import SERIES_START
from streamchisq.engine.workspace import Frame
from streamchisq.inspection.recondition import Scene, recondition
from streamchisq.model.arrays import Array, Complexes, Floats
from streamchisq.model.clock import NS, Span, format_gps
from streamchisq.model.errors import InputError
from streamchisq.model.grid import (
    BAND,
    BAND_BINS,
    BIN_EDGES,
    BIN_WIDTH,
    BLOCK_START,
    RATE,
)
from streamchisq.model.inspection import Backdrop, BandSeries, Inspection
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.preparation import prepare_bank
from streamchisq.sources.files import StrainFiles
from streamchisq.sources.segments import overlaps
from streamchisq.stats.discriminator import Discriminator, chisq
from streamchisq.stats.inner_product import InnerProduct
from streamchisq.stats.matched_filter import MatchedFilter
from streamchisq.templates.layout import NODES
from streamchisq.templates.rows import binned
from streamchisq.templates.waveforms import Template, waveform

NEAR = 0.05
"""A time is moved to the highest SNR within this many seconds."""

_TIMES = np.arange(-RATE // 8, RATE // 8 + 1) / RATE
_LENGTH = round(RATE / BIN_WIDTH)
_FLAT = 1e-4  # an SNR that is lower than the peak's by this share is as good
_IN_HOLE = 1e-8  # stands for no weight: the library would leave such a frequency out of z too


def inspect(job: Job, files: StrainFiles, template_id: int, time_ns: int) -> Inspection:
    """Return one detector's statistics for a template, at its peak within `NEAR` of a time."""
    (ifo,) = files.ifos
    template = waveform(job.bank, job.settings, template_id)
    near = Span(time_ns - round(NEAR * NS), time_ns + round(NEAR * NS))
    spans, when = files.spans(ifo), f"GPS {format_gps(time_ns, 4)}"
    if not overlaps(near, spans):
        first, last = format_gps(spans[0].start_ns, 3), format_gps(spans[-1].end_ns, 3)
        raise InputError(f"there is no {ifo} strain at {when}; it runs from {first} to {last}")
    earliest, latest = map(window_of, near)
    with prepare_bank(job) as bank:
        trigger = _Trigger(bank, template, ifo)
        scenes = recondition(job, files, range(earliest, latest + 1), bank.filters.reach)
        found = [each for scene in scenes if (each := trigger.in_scene(scene, time_ns))]
    if not found:
        raise InputError(
            f"{ifo} cannot be searched at {when}: the strain there is missing or gated, or too "
            "short for a PSD (give one with --psd or --asd)"
        )
    return max(found, key=lambda each: each.snr)


def _peak(matched: MatchedFilter, strain: Floats, time: float) -> float:
    """Find the highest SNR near a time, in a window's block. A trigger's own time stays as is."""
    span = np.clip([time - NEAR, time + NEAR], BLOCK_START, BLOCK_START + 1) - SERIES_START
    peak = matched.peak_time(strain, *span)
    given, highest = abs(matched.snr(strain, [time - SERIES_START, peak]))
    at_peak = abs(time - SERIES_START - peak) < 1e-3 and given > (1 - _FLAT) * highest
    return time if at_peak else peak + SERIES_START


class _Trigger:
    """One template of a prepared bank. Its times count from a window's GPS second."""

    def __init__(self, bank: FilterBank, template: Template, ifo: str) -> None:
        self.bank, self.template_id, self.ifo = bank, template.template_id, ifo
        filters = bank.filters
        (row,) = filters.rows_of(np.array([template.template_id]))
        if row < 0:
            raise InputError(f"template {template.template_id} has no power in the band")
        self.reference = filters.reference_delay[filters.reference_of(row)].astype(float)
        extra = np.interp(filters.node_of_bin, np.arange(NODES), filters.extra_delay[row])
        self.delay = self.reference + extra
        self.residual = binned(template) * self._dechirp(BAND)

    def in_scene(self, scene: Scene, time_ns: int) -> Inspection | None:
        """Find the peak in a window's block, or return None if no strain lies on its track."""
        frame, template_id = scene.frame, self.template_id
        piece, weights = self._piece(scene), self._weights(frame)
        time = _peak(*self._filter(piece, weights), (time_ns - frame.second * NS) / NS)
        time_ns = frame.second * NS + round(time * NS)
        edges = self.bank.measure(frame, template_id, time_ns).band_edges
        if len(edges) < 3:
            return None
        matched, strain = self._filter(piece, weights * self._present(frame, time))
        test = Discriminator(matched, edges)
        snrs = test.band_snr(strain, time - SERIES_START + _TIMES)
        low, high = BAND[(weights > 0) & (self.residual != 0)][[0, -1]]
        edges = np.array([low, *edges[1:-1], high])
        return Inspection(
            self.ifo,
            time_ns,
            template_id,
            matched.sigma**2,
            BandSeries(_TIMES, snrs, test.shares, edges),
            chisq(snrs, test.shares),
            self.bank.veto.threshold(abs(snrs.sum(axis=1)), test.dof),
            self._backdrop(scene, time, weights, edges),
        )

    def _filter(self, piece: Complexes, weights: Floats) -> tuple[MatchedFilter, Floats]:
        """Return the filter for some noise, and the strain whose over-whitening is ``piece``."""
        psd = np.zeros(len(piece))
        np.divide(1, weights, out=psd[:BAND_BINS], where=weights > 0)
        h = np.fft.irfft(self.residual, _LENGTH) * RATE
        return MatchedFilter(h, InnerProduct(psd, RATE, _LENGTH)), np.fft.irfft(piece * psd)

    def _dechirp(self, frequencies: Array) -> Complexes:
        """Return the all-pass filter that takes out the delay of the template's reference."""
        fine = np.arange(0, RATE / 2 + 1, BIN_WIDTH / 256)
        turns = np.cumsum(np.interp(fine, BIN_EDGES, self.reference)) * fine[1]
        return np.exp(-2j * np.pi * np.interp(frequencies, fine, turns))

    def _piece(self, scene: Scene) -> Complexes:
        """Return the spectrum of the window's 2 s of over-whitened, de-chirped strain."""
        size = 2 << len(scene.overwhitened).bit_length()
        spectrum: Array = np.fft.rfft(scene.overwhitened, size)
        series = np.fft.irfft(spectrum * self._dechirp(np.fft.rfftfreq(size, 1 / RATE)))
        first = scene.frame.second * RATE + round(SERIES_START * RATE) - scene.start
        return np.fft.rfft(series[first : first + _LENGTH])

    def _weights(self, frame: Frame) -> Floats:
        """Return 1 / PSD in each bin, from the seconds in which the track passed through it."""
        early = self.reference[:-1] >= 0.5
        first = np.where(early, np.floor(0.5 - self.reference[:-1]), 0)
        stop = np.where(early, np.floor(2.5 - self.reference[1:]), 2)
        seconds = np.arange(int(first.min()), 2)[:, np.newaxis]
        rows = frame.weights[(frame.second + seconds[:, 0]) % len(frame.weights), :BAND_BINS]
        mean = np.average(rows, axis=0, weights=1.0 * ((seconds >= first) & (seconds < stop)))
        return mean * (frame.tilt[:BAND_BINS] > 0) / frame.unit

    def _present(self, frame: Frame, time: float) -> Floats:
        """Return the share of each bin that the template passed outside gaps and gates."""
        bins, present = np.arange(BAND_BINS + 1), np.ones(BAND_BINS)
        for low, high in np.interp(frame.holes, time - self.delay, bins):
            present *= 1 - np.diff(np.clip(bins, low, high))
        return np.maximum(present, _IN_HOLE)

    def _backdrop(self, scene: Scene, time: float, weights: Floats, edges: Floats) -> Backdrop:
        size = 2 * len(scene.overwhitened)
        weight = np.interp(np.fft.rfftfreq(size, 1 / RATE), BAND, weights, right=0)
        asd = np.where(weight > 1e-4 * weights.max(), weight, np.inf) ** -0.5
        white = np.fft.irfft(np.fft.rfft(scene.overwhitened, size) * asd) * np.sqrt(2 / RATE)
        inside = (edges[0] <= BIN_EDGES) & (edges[-1] >= BIN_EDGES)
        return Backdrop(
            white[: size // 2],
            (scene.start - scene.frame.second * RATE) / RATE - time,
            scene.frame.holes + np.array([SETTLE_BEFORE, -SETTLE_AFTER]) - time,
            BIN_EDGES[inside],
            -self.delay[inside],
        )
