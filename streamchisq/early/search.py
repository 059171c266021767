"""The search of one detector for cut templates."""

import numpy as np

from streamchisq.conditioning.history import History
from streamchisq.early.bank import EarlyBank
from streamchisq.early.exact import new_scratch
from streamchisq.early.kernel import confirm, measure
from streamchisq.early.low_band import LowBand
from streamchisq.early.screen import LONGEST_FFT, MOST_PEAKS, screen
from streamchisq.engine.filterbank import Measurement, bands_wanted
from streamchisq.engine.frames import window_of
from streamchisq.model.arrays import Array
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS
from streamchisq.model.grid import BIN_WIDTH, BINS
from streamchisq.model.report import TRIGGER
from streamchisq.model.settings import Settings
from streamchisq.runtime.lanes import LANES, aligned_zeros

_SERIES_RATE = round(BINS * BIN_WIDTH)
_AROUND = np.arange(-_SERIES_RATE // 8, _SERIES_RATE // 8 + 1)
_UNSCREENED = 0.8  # without the screen, its threshold is lowered by this much


class EarlySearch:
    """Works on the windows of a `DetectorSearch`, which has the words for what it does."""

    def __init__(self, early: EarlyBank, bank: Bank, settings: Settings) -> None:
        self.early, self.reach, self.outside = early, float(early.seconds), early.outside
        rows = early.rows
        own = rows.template_id[rows.f_final == bank.f_final[rows.template_id]]
        self.taken = np.isin(np.arange(len(bank)), own)
        self._threshold = float(settings.snr_threshold)
        self._screened = self._threshold * (1 if settings.screen else _UNSCREENED)
        self._bands = bands_wanted(bank, settings)[rows.template_id]
        self._strain, self._second, self._rehearsed = LowBand(early.seconds), 0, False
        self._work = new_scratch(early.seconds, int(self._bands.max()))
        self._series = aligned_zeros((LONGEST_FFT, 2, LANES))
        room = len(rows.cut) * MOST_PEAKS
        self._peaks = np.zeros(room, np.int64), np.zeros(room)

    def add(self, history: History, restarted: bool) -> None:
        """Take the window that a history has reached."""
        self._strain.add(history, restarted)
        self._second = history.second

    def peaks(self) -> Array:
        """Return the newest window's triggers, in no particular order and not yet judged."""
        early, strain, second = self.early, self._strain, self._second
        own = strain.frames, second, strain.holes(second), self._screened, self._series
        count = screen(early.pieces, *own, *self._peaks)
        out = np.zeros(count, TRIGGER)
        if not count or (window := strain.window(second)) is None:
            return out[:0]
        peaks = self._peaks[0][:count], self._peaks[1][:count]
        if not self._rehearsed:  # or the first warning waits for this kernel
            self._rehearsed = True
            measure(early.rows, early.shapes, 0, window, 0.0, self._bands[0], self._work)
        cuts = self._threshold, self._bands
        return out[: confirm(early.rows, early.shapes, window, peaks, *cuts, self._work, out)]

    def measure(self, template_id: int, time_ns: int, f_final: float) -> Measurement | None:
        """Measure a cut template whose merger is at a time, if its strain has lately come."""
        early, work = self.early, self._work
        row = int(early.rows_of(np.array([template_id]), np.array([f_final]))[0])
        end_ns = time_ns - int(early.rows.lead_ns[row])
        window = self._strain.window(window_of(end_ns))
        if row < 0 or window is None:
            return None
        time = (end_ns - window.second * NS) / NS
        z, chisq, bands, first, norm, sigmasq = measure(
            early.rows, early.shapes, row, window, time, self._bands[row], work
        )
        if not bands:
            return None
        count = work.edges[bands]
        product = np.zeros(work.seconds * _SERIES_RATE, complex)
        product[first : first + count] = work.real[:count] + 1j * work.imaginary[:count]
        return Measurement(
            z,
            chisq,
            work.band_snrs[:bands].copy(),
            work.shares[:bands].copy(),
            (first + work.edges[: bands + 1] - 0.5) / work.seconds,
            sigmasq,
            np.fft.ifft(product, norm="forward")[_AROUND] / norm,
        )
