"""Condition a stretch of files again, just as a search of all of them did."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from streamchisq.conditioning.conditioner import LONGEST_GAP, PSD_INTERVAL, Conditioner, Window
from streamchisq.conditioning.periodograms import SEGMENT
from streamchisq.conditioning.psd import MOST_SEGMENTS
from streamchisq.conditioning.resample import LAG
from streamchisq.conditioning.ring import Ring
from streamchisq.engine.frames import frame_of
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Floats
from streamchisq.model.clock import NS, Span
from streamchisq.model.grid import RATE
from streamchisq.pipeline.job import Job
from streamchisq.simulation.transients import Adder
from streamchisq.sources.file_quality import judged_blocks
from streamchisq.sources.files import StrainFiles
from streamchisq.sources.silence import with_zeros_as_data

# After this many seconds, neither the PSD nor the drift depends on where the stream began.
_MEMORY = MOST_SEGMENTS * SEGMENT // (2 * RATE) + 3 * PSD_INTERVAL
_LONGEST_REPLAY = 3600  # seconds
_CHANGING = 5 * RATE  # older over-whitened samples are final


@dataclass(frozen=True)
class Scene:
    """What the search knew as it filtered one window. It holds until the next is asked for."""

    frame: Frame
    overwhitened: Floats
    """The strain divided by its PSD, in float64, and zero in gaps and gates."""
    start: int
    """The number of its first sample."""


def recondition(job: Job, files: StrainFiles, seconds: range, reach: float) -> Iterator[Scene]:
    """Yield the windows of these GPS seconds that have strain, with ``reach`` s of their past."""
    (ifo,) = files.ifos
    files = with_zeros_as_data(files, job.spectra, injecting=bool(job.chirps))
    start = _first_needed(files.spans(ifo), (seconds.start - round(reach) - _MEMORY) * NS)
    files = files.within({ifo: [Span(start, (seconds.stop + 64) * NS)]})
    conditioner = Conditioner(
        ifo, job.settings, reach, job.spectra.get(ifo), job.gates.get(ifo, ())
    )
    size = (round(reach) + 8) * RATE
    epoch, past = None, Ring(size)
    for window in _windows(conditioner, files, job):
        if conditioner.epoch is None:
            continue
        history = conditioner.history
        if conditioner.epoch is not epoch:
            epoch, past = conditioner.epoch, Ring(size)
        written = (history.second + 2) * RATE - LAG
        newest = epoch.whitener.overwhitened.read(written - _CHANGING, written)
        past.write(written - _CHANGING, newest * RATE / (2 * history.gain))
        if window.history and history.second in seconds:
            yield Scene(frame_of(history), past.read(written - size, written), written - size)
        if history.second >= seconds[-1]:
            return


def _first_needed(spans: Sequence[Span], latest_ns: int) -> int:
    """Return where to start reading so that PSDs are renewed in step with the whole search."""
    start, broken = spans[0].start_ns, False
    for before, after in pairwise(spans):
        if after.start_ns <= latest_ns:
            broken = after.start_ns - before.end_ns <= (LONGEST_GAP + 1) * NS
            start = start if broken else after.start_ns
    skipped = max(latest_ns - start, 0) // (PSD_INTERVAL * NS) * PSD_INTERVAL
    return start if broken and skipped < _LONGEST_REPLAY else start + skipped * NS


def _windows(conditioner: Conditioner, files: StrainFiles, job: Job) -> Iterator[Window]:
    adder, masked = Adder(job.chirps), conditioner.ifo in job.channels
    for block in judged_blocks(files, job.channels) if masked else files.blocks():
        yield from conditioner.push(adder.into_data(block))
    yield from conditioner.finish()
