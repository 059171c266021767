"""What a search says about one stretch of one detector's strain."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from streamchisq.model.arrays import Array, join
from streamchisq.model.clock import Span
from streamchisq.model.spectrum import Spectrum

TRIGGER = np.dtype(
    [
        ("end_time_ns", "<i8"),  # GPS time of the template's t = 0
        ("sigmasq", "<f8"),  # the SNR² of the template at 1 Mpc, over the data that was there
        ("template_id", "<i4"),
        ("snr", "<f4"),
        ("coa_phase", "<f4"),
        ("chisq", "<f4"),  # not reduced
        ("newsnr", "<f4"),
        ("template_duration", "<f4"),  # seconds
        ("burst_snr", "<f4"),  # of the best glitch shape nearby, or 0 if that was not measured
        ("f_final", "<f4"),  # for an early warning, the Hz at which its template is cut; else 0
        ("chisq_dof", "<i2"),  # 2p - 2
        ("vetoed", "u1"),
        ("bad_quality", "u1"),  # the end time fails the data-quality mask
    ]
)


_NO_TRIGGERS = np.empty(0, TRIGGER)


def joined(parts: Iterable[Array]) -> Array:
    """Copy any number of arrays of triggers into one."""
    return join(list(parts) or [np.empty(0, TRIGGER)])


class Snippets(NamedTuple):
    """Short stretches of some templates' SNR series, at 1024 samples a second."""

    z: Array
    """``[template, time, sample]``: the middle sample is the nearest to the time."""
    sigmasq: Array
    """``[template, time]``: zero where there was too little strain to tell."""


NO_DATA, NO_PSD = "no data", "too little data for a PSD"
"""The reasons for skipping time that no source has to give."""


class Skipped(NamedTuple):
    """Time that was not searched, and why."""

    span: Span
    reason: str


@dataclass(frozen=True)
class Report:
    """The final word on the end times in ``span``.

    A detector's reports follow one another with no hole and no overlap. Most cover a second;
    one for a long gap covers all of it. ``searched`` and ``skipped`` divide the span between
    them, and ``gates`` lie within what was searched. A stretch that goes on into the next
    report comes in parts that touch.
    """

    ifo: str
    span: Span
    triggers: Array = field(default_factory=lambda: _NO_TRIGGERS)
    """Records of type ``TRIGGER``, in order of time and then of template."""
    searched: tuple[Span, ...] = ()
    skipped: tuple[Skipped, ...] = ()
    gates: tuple[Span, ...] = ()
    spectrum: Spectrum | None = None
    """The PSD, if a new one came into use."""
    early: Array = field(default_factory=lambda: _NO_TRIGGERS)
    """The triggers of templates that passed their cuts in ``span``. Their mergers come later."""

    def since(self, start_ns: int) -> "Report":
        """Cut off the spans' parts that come before a time."""

        def cut(span: Span) -> Span:
            return Span(max(span.start_ns, start_ns), span.end_ns)

        return replace(
            self,
            span=cut(self.span),
            searched=tuple(cut(span) for span in self.searched if span.end_ns > start_ns),
            gates=tuple(cut(span) for span in self.gates if span.end_ns > start_ns),
            skipped=tuple(
                s._replace(span=cut(s.span)) for s in self.skipped if s.span.end_ns > start_ns
            ),
        )


def as_one(parts: Sequence[Array]) -> Array:
    """Do as `joined` does, but give a lone part itself and not a copy."""
    return parts[0] if len(parts) == 1 else joined(parts)
