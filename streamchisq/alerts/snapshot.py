"""An event with the strain around it, saved for the optimizer in another process."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamchisq.alerts.event import Event, Single
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.clock import NS
from streamchisq.model.errors import InputError
from streamchisq.model.grid import BAND_BINS, BINS, FRAME_START, RATE
from streamchisq.model.spectrum import Spectrum

VERSION = 1
_STRIDE = 4  # frames start half a second apart, and are 2 s long
_LONGER, _MARGIN = 1.1, 3.0  # a factor on the template's duration, and seconds more


class Strain(NamedTuple):
    """A stretch of a `History`, whose scales it keeps."""

    start: int
    """The number of its first sample."""
    frames: Array
    """``[frame, real or imaginary, bin]``: of frames that follow one another with no overlap."""
    weights: Array
    """``[second, bin]``, from the second that holds the first sample."""
    holes: Floats
    """``[hole, start or end]``, in seconds after the start of that second."""
    unit: float

    def overwhitened(self) -> Floats:
        """Return the samples."""
        spectra = self.frames[:, 0].astype(float) + 1j * self.frames[:, 1]
        return np.fft.irfft(spectra, 2 * RATE).ravel()


def write_snapshot(path: Path, event: Event, windows: Mapping[str, Frame]) -> None:
    """Save an event, but for its series, with what its detectors' windows hold of its strain."""
    plain = {name: getattr(event, name) for name in ("far", "ranking", "program", "source_ns")}
    plain |= {"version": VERSION, "template": event.template, "channels": dict(event.channels)}
    plain["singles"] = {
        ifo: [each.time_ns, each.z.real, each.z.imag, each.sigmasq, each.chisq, each.chisq_dof]
        for ifo, each in event.singles.items()
    }
    arrays: dict[str, Any] = {"event": json.dumps(plain)}
    seconds = _LONGER * event.template["template_duration"] + _MARGIN
    for ifo, spectrum in event.spectra.items():
        strain = _cut(windows[ifo], event.singles[ifo].time_ns / NS, seconds)
        own = {**strain._asdict(), "spectrum": [spectrum.frequencies, spectrum.psd]}
        arrays |= {f"{ifo} {name}": values for name, values in own.items()}
    np.savez(path, **arrays)


def read_snapshot(path: Path) -> tuple[Event, dict[str, Strain]]:
    """Return the event, and the strain of each detector that has a PSD."""
    with np.load(path, allow_pickle=False) as arrays:
        plain = json.loads(arrays["event"].item())
        if plain.pop("version") != VERSION:
            raise InputError(f"{path} is from another version of streamchisq")
        singles = {
            ifo: Single(time_ns, complex(real, imaginary), *rest)
            for ifo, (time_ns, real, imaginary, *rest) in plain.pop("singles").items()
        }
        spectra = {i: Spectrum(*arrays[f"{i} spectrum"]) for i in singles if f"{i} unit" in arrays}
        strains = {i: Strain(*(arrays[f"{i} {n}"][()] for n in Strain._fields)) for i in spectra}
    return Event(singles=singles, spectra=spectra, **plain), strains


def _cut(window: Frame, time: float, seconds: float) -> Strain:
    """Take the strain from so many seconds before a GPS time to about two after it."""
    frames, weights, newest = window.frames, window.weights, 2 * window.second
    last = min(math.ceil(2 * (time - FRAME_START)), newest)
    count = max(min(math.ceil(seconds / 2) + 1, (len(frames) - newest + last) // _STRIDE), 1)
    numbers = last - _STRIDE * np.arange(count)[::-1]
    start = int(numbers[0]) * RATE // 2 + round(FRAME_START * RATE)
    rows = np.minimum(start // RATE + np.arange(2 * count + 1), window.second + 1)
    return Strain(
        start,
        frames[numbers % len(frames), :, :BINS],
        weights[rows % len(weights), :BAND_BINS],
        window.holes + (window.second - start // RATE),
        window.unit,
    )
