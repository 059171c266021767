"""The streaming search of one detector: push strain in, get triggers out."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.api.arguments import check_kind, own_clock, plain, real_samples
from streamchisq.conditioning.noise_free import is_noise_free, without_zeros
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.search import DetectorSearch
from streamchisq.formats.triggers.derived import gps_seconds
from streamchisq.model.arrays import Array, table_of
from streamchisq.model.bank import PARAMETERS, Bank
from streamchisq.model.clock import ns_to_sample, parse_gps
from streamchisq.model.errors import InputError
from streamchisq.model.report import TRIGGER, Report, joined
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import MIN_RATE, StrainBlock, checked_rate

log = logging.getLogger(__name__)

_UNSET = 1e6  # a series that starts before this does not count GPS time


class Search:
    """A streaming search of one detector.

    Parameters
    ----------
    bank
        The templates.
    rate
        Samples a second.
    start
        The GPS time of the first sample. Write it as a string to keep every digit.
    ifo
        The detector's name, for the triggers and the log.
    psd
        A fixed spectrum. Without one the PSD is tracked, and the first triggers wait for 32 s
        of strain.
    settings
        The thresholds and other choices of the search.
    threads
        By default, one for each core.

    Examples
    --------
    >>> noise = 1e-21 * np.random.default_rng(0).normal(size=32 * 2048)
    >>> with Search(Bank([30.0], [25.0]), rate=2048, start=1e9) as search:
    ...     triggers = np.concatenate([search.push(noise), search.finish()])
    >>> bool((triggers["snr"] >= 4.5).all())
    True
    """

    def __init__(
        self,
        bank: Bank,
        *,
        rate: float,
        start: float | str,
        ifo: str = "H1",
        psd: Spectrum | None = None,
        settings: Settings | None = None,
        threads: int | None = None,
    ) -> None:
        check_kind("bank", bank, Bank)
        check_kind("psd", psd, Spectrum, optional=True)
        check_kind("settings", settings, Settings, optional=True)
        if settings and settings.early_warning:
            raise InputError("a Search gives no early warnings; use run_search for those")
        self._bank, self._ifo, self._rate = bank, ifo, checked_rate(plain(rate, "Hz"))
        self._next, self._warned = self._sample_at(start), False
        self._psd = psd
        self._noise_free: bool | None = None  # None until the first data shows it
        self._filters = FilterBank.prepare(bank, settings or Settings(), threads)
        self._search: DetectorSearch | None = DetectorSearch(self._filters, ifo, psd)

    def push(self, strain: ArrayLike, start: float | str | None = None) -> Array:
        """Take the next samples, and return the triggers that they settle, in order of time.

        A ``start`` later than the end of the last samples leaves a gap. So do NaNs, masked
        values and runs of zeros, unless there is a fixed ``psd`` and the strain has no noise.
        The result is a structured array with the trigger columns.
        """
        samples = real_samples(strain)
        first = self._next if start is None else self._sample_at(start)
        self._compare_clocks(strain, first)
        block = StrainBlock(self._ifo, first, self._rate, np.array(samples, float))
        triggers = self._rows(self._running().push(self._with_zeros_as_data(block)))
        self._next = block.end
        return triggers

    def finish(self) -> Array:
        """End the stream, and return the triggers still held."""
        triggers = self._rows(self._running().finish())
        self.close()
        return triggers

    def close(self) -> None:
        """Stop the search's threads."""
        self._search = None
        self._filters.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _with_zeros_as_data(self, block: StrainBlock) -> StrainBlock:
        if self._psd and self._noise_free is None:
            self._noise_free = is_noise_free(block, self._psd)
        if self._psd and self._noise_free:
            return replace(block, samples=without_zeros(block.samples, self._psd))
        return block

    def _sample_at(self, time: float | str) -> int:
        return ns_to_sample(parse_gps(plain(time, "s")), self._rate)

    def _compare_clocks(self, series: Any, first: int) -> None:
        """Warn once if a series of gwpy's or PyCBC's has a GPS time or a rate that is not ours."""
        if self._warned or (clock := own_clock(series)) is None:
            return
        start, rate = map(float, clock)
        apart = start > _UNSET and abs(start * self._rate - first) > 1
        if apart or (rate >= MIN_RATE and round(rate) != self._rate):
            self._warned = True
            log.warning(
                "%s: a series of %g Hz from GPS %.4f is taken as %d Hz from GPS %.4f; give the "
                "rate to Search, and after a gap give the start to push",
                *(self._ifo, rate, start, self._rate, first / self._rate),
            )

    def _running(self) -> DetectorSearch:
        if self._search is None:
            raise InputError("the search has finished; make a new one for more strain")
        return self._search

    def _rows(self, reports: Iterable[Report]) -> Array:
        triggers = joined(report.triggers for report in reports)
        columns = {
            "ifo": np.array([self._ifo] * len(triggers), f"U{len(self._ifo)}"),
            "end_time": gps_seconds(triggers["end_time_ns"]),
            **{name: triggers[name] for name in TRIGGER.names or ()},
            **{name: getattr(self._bank, name)[triggers["template_id"]] for name in PARAMETERS},
        }
        return table_of(columns)
