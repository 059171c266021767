"""What is left of each template once its reference is divided out."""

from collections.abc import Sequence

import numpy as np

from streamchisq.model.arrays import Array, Complexes, Floats
from streamchisq.model.errors import InputError
from streamchisq.model.grid import BAND, BAND_BINS, BIN_WIDTH, BINS, LEAD
from streamchisq.runtime.lanes import LANES
from streamchisq.templates.layout import (
    CELL_EDGES,
    FULL_SCALE,
    NODES,
    SCREEN_BINS,
    SCREEN_FIRST,
    TILT,
    TYPICAL_CHIRP,
)
from streamchisq.templates.skipping import NO_POWER, Skip
from streamchisq.templates.tracks import Track, off_track, unmade
from streamchisq.templates.waveforms import Template

_MOST_STRAY = 0.1  # the share of a template's power that may lie outside its second


def build_rows(
    waveforms: Sequence[Template], delays: Array, nodes: Floats, track: Track, response: Complexes
) -> tuple[dict[str, Array], list[Skip]]:
    """Make the per-row arrays of `Filters` for templates that share a reference.

    Each template that cannot be filtered leaves a row of padding at the end.
    """
    rows = -(-len(waveforms) // LANES) * LANES
    template_id = np.full(rows, -1, np.int32)
    amplitude, duration = np.zeros(rows), np.zeros(rows, np.float32)
    extra_delay = np.zeros((rows, NODES), np.float32)
    spectra = np.zeros((rows, BAND_BINS), np.complex64)
    skips = _fill_residuals(spectra, amplitude, waveforms, response)
    skipped = {skip.template_id for skip in skips}
    kept = [i for i, waveform in enumerate(waveforms) if waveform.template_id not in skipped]
    for array in (spectra, amplitude) if skips else ():
        array[: len(kept)], array[len(kept) :] = array[kept], 0
    for row, i in enumerate(kept):
        waveform, delay = waveforms[i], delays[i]
        template_id[row] = waveform.template_id
        known = ~np.isnan(delay)
        extra = np.minimum.accumulate(delay[known]) - track(nodes[known])
        extra_delay[row] = np.interp(nodes, nodes[known], extra)
        start = np.array([waveform.f_start])
        duration[row] = max((track(start) + np.interp(start, nodes, extra_delay[row]))[0], 0)
    power = np.add.reduceat(abs(spectra) ** 2, CELL_EDGES[:-1], axis=1) / np.diff(CELL_EDGES)
    words, band = _packed(spectra, 256), np.s_[SCREEN_FIRST : SCREEN_FIRST + SCREEN_BINS]
    inner = words[:, band].astype(np.int16)
    return {
        "template_id": template_id,
        "amplitude": amplitude,
        "duration": duration,
        "extra_delay": extra_delay,
        "screen": inner,
        "fine": _packed(spectra[:, band] - inner - 1j * (inner << 8), 16).astype(np.int8),
        "outer": np.delete(words, band, axis=1).astype(np.int16),
        "cell_power": power.astype(np.float32).reshape(rows // LANES, LANES, -1).swapaxes(1, 2),
    }, skips


def _packed(values: Array, step: int) -> Array:
    """Put the real part in the upper half of an integer, and the imaginary part in the lower.

    ``step`` is the upper half's unit. That half is chosen so that the whole is nearest.
    """
    least, most = -step // 2, step // 2 - 1
    lower = np.clip(np.rint(values.imag / step), least, most) % step
    return np.clip(np.rint((values.real - lower) / step), least, most) * step + lower


def binned(waveform: Template) -> Complexes:
    """Sample h(f) on the bins. A bin that the template's start or end cuts counts in part."""
    inside = np.minimum(BAND - waveform.f_start, waveform.f_end - BAND)
    share = np.clip(inside / BIN_WIDTH + 0.5, 0, 1)
    values = np.zeros(BAND_BINS, complex)
    values[share > 0] = waveform.uncut(BAND[share > 0])
    return values * share


def _fill_residuals(
    spectra: Array, amplitude: Floats, waveforms: Sequence[Template], response: Complexes
) -> list[Skip]:
    """Divide a reference out of each template, and say which of them cannot be filtered."""
    divisor, skips = response.conj() / TILT[:BAND_BINS], []
    for row, waveform in enumerate(waveforms):
        try:
            residual = binned(waveform) * divisor
        except InputError as error:
            skips.append(unmade(waveform, error))
            continue
        amplitude[row] = np.abs(residual).max() / FULL_SCALE
        if amplitude[row]:
            spectra[row] = residual / amplitude[row]
        else:
            skips.append(Skip(waveform.template_id, NO_POWER))
    return skips + [off_track(waveforms[row]) for row in _too_long(spectra[: len(waveforms)])]


def _too_long(spectra: Array) -> Array:
    """Return the rows that do not fit in a second. Their SNRs would be wrong."""
    power = np.abs(np.fft.ifft(spectra * TYPICAL_CHIRP.astype(np.float32), BINS)) ** 2
    after = round((1 - LEAD) * BINS / 2)
    stray = power[:, after : after + BINS // 2].sum(axis=1)
    return np.flatnonzero(stray > _MOST_STRAY * power.sum(axis=1))
