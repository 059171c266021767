"""The search from Python: push strain in, get triggers out."""

from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.arrays import Array
from streamchisq.model.bank import PARAMETERS, Bank
from streamchisq.model.clock import ns_to_sample, parse_gps
from streamchisq.model.errors import InputError
from streamchisq.model.report import TRIGGER, Report, joined
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import StrainBlock, checked_rate
from streamchisq.outputs.derived import gps_seconds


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
    threads
        By default, one for each core.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=32 * 2048)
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
        self._bank, self._ifo, self._rate = bank, ifo, checked_rate(rate)
        self._next = ns_to_sample(parse_gps(start), self._rate)
        self._filters = FilterBank.prepare(bank, settings or Settings(), threads)
        self._search: DetectorSearch | None = DetectorSearch(self._filters, ifo, psd)

    def push(self, strain: ArrayLike, start: float | str | None = None) -> Array:
        """Take the next samples, and return the triggers that they settle, in order of time.

        A ``start`` later than the end of the last samples leaves a gap. So do NaNs, masked
        values and runs of zeros. The result is a structured array with the trigger columns.
        """
        samples = np.ma.asarray(strain)
        if samples.ndim != 1 or samples.dtype.kind not in "fiu":
            raise InputError(
                f"strain must be one row of real numbers, not {samples.dtype}{samples.shape}"
            )
        first = self._next if start is None else ns_to_sample(parse_gps(start), self._rate)
        block = StrainBlock(
            self._ifo, first, self._rate, np.asarray(samples.astype(float).filled(np.nan))
        )
        triggers = self._rows(self._running().push(block))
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
        rows = np.empty(len(triggers), [(name, values.dtype) for name, values in columns.items()])
        for name, values in columns.items():
            rows[name] = values
        return rows
