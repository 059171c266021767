"""Telling which candidates come from one inspiral, and which are only its strays.

A loud inspiral rings the templates whose tracks cross its own, in every detector alike. With the
noise's help they make faint candidates, before its merger as well as after it.
"""

import dataclasses
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamchisq.early.bank import EarlyBank
from streamchisq.model.bank import Bank, chirp_mass
from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import NS

REMEMBERED_NS = 1100 * NS
"""No candidate bears on one that is found this long after its merger."""
_LEAST_SLACK, _SLACK_SHARE = 0.3, 0.01  # seconds, and a share of the time that was left
_MASS_SLACK = 0.1  # in ln of the chirp mass
_BETTER = 1.25  # a ranking this much higher takes the place of a sure one
_STRAYING = 24.0  # the least loudness whose strays stand out of the noise
_STRAY_BASE, _STRAY_SHARE = 7.5, 0.02  # the loudest stray: noise, and a share of the inspiral
_WHOLE_OVER_CUT = 2.0  # about how much louder an early warning's source will be


class _Seen(NamedTuple):
    """A candidate, and the stretch of strain that it comes from."""

    candidate: Candidate
    start_ns: int
    end_ns: int
    cut: int
    """Its cut's number, or -1 for a whole template."""
    slack: float
    """How far off its merger may be, in seconds."""
    loudness: float
    """Its re-weighted SNRs, added in squares."""


class Sources:
    """Remembers a run's recent candidates, starting with some ``earlier`` ones.

    Attributes
    ----------
    strays
        The end times of candidates that later ones have explained. For the caller to clear.
    """

    def __init__(self, bank: Bank, early: EarlyBank | None, earlier: Iterable[Candidate]) -> None:
        self._bank, self._early = bank, early
        self._seen = [self._described(each) for each in earlier]
        self.strays: list[int] = []

    def add(self, candidate: Candidate) -> Candidate | None:
        """Do as `linked` does with the next candidate, and remember it."""
        if (linked := self.linked(candidate)) is None:
            return None
        while any(each.candidate.end_time_ns == linked.end_time_ns for each in self._seen):
            linked.triggers["end_time_ns"] += 1  # a store knows candidates by their times
        new = self._described(linked)
        real = {each.candidate.source_ns for each in self._seen if not _explains(new, each)} - {
            None
        }
        for each in self._seen:
            stray = _explains(new, each) and each.candidate.source_ns not in real
            if each.cut == new.cut if self._foretold(each, new) else stray:
                self.strays.append(each.candidate.end_time_ns)
        oldest = new.end_ns - REMEMBERED_NS
        self._seen = [*(each for each in self._seen if each.candidate.end_time_ns > oldest), new]
        return linked

    def linked(self, candidate: Candidate) -> Candidate | None:
        """Give a candidate its source, or return None if earlier ones explain it."""
        new = self._described(candidate)
        same = [each for each in self._seen if self._foretold(each, new)]
        if any(each.cut == new.cut and not _beats(candidate, each.candidate) for each in same):
            return None
        # Among whole templates, the finder has already left out what follows a loud signal.
        others = (each for each in self._seen if max(each.cut, new.cut) >= 0)
        if not same and any(_explains(each, new) for each in others):
            return None
        own = candidate.end_time_ns if candidate.f_final else None
        first = min(same, key=lambda each: (each.cut, each.end_ns), default=None)
        return dataclasses.replace(candidate, source_ns=first.candidate.source_ns if first else own)

    def _described(self, candidate: Candidate) -> _Seen:
        """A foretold merger is as uncertain as the sweep, which a narrow band hardly shows."""
        end_ns, cut, slack = candidate.end_time_ns, -1, 0.0
        if self._early and candidate.f_final:
            rows = self._early.rows
            (row,) = self._early.rows_of(
                candidate.triggers["template_id"][:1], np.r_[candidate.f_final]
            )
            end_ns, cut = end_ns - int(rows.lead_ns[row]), int(rows.cut[row])
            slack = _LEAST_SLACK + _SLACK_SHARE * rows.lead_ns[row] / NS
            slack += rows.f_final[row] / (rows.f_final[row] - rows.f_start[row]) ** 2
        start_ns = end_ns - round(float(candidate.triggers["template_duration"].max()) * NS)
        loudness = math.hypot(*candidate.triggers["newsnr"].tolist())
        return _Seen(candidate, start_ns, end_ns, cut, slack, loudness)

    def _foretold(self, warning: _Seen, new: _Seen) -> bool:
        """Tell whether an early warning has the merger and the chirp mass of a later candidate."""
        merger_ns, slack = warning.candidate.end_time_ns, warning.slack + new.slack
        if warning.cut < 0 or abs(new.candidate.end_time_ns - merger_ns) > slack * NS:
            return False
        ids = [each.candidate.template_id for each in (warning, new)]
        masses = np.log(chirp_mass(self._bank.mass1[ids], self._bank.mass2[ids]))
        return bool(np.ptp(masses) <= _MASS_SLACK + slack * NS / (merger_ns - warning.end_ns))


def _beats(new: Candidate, old: Candidate) -> bool:
    found = old.finding
    return found is None or new.ranking > found.ranking * (_BETTER if found.is_signal else 1)


def _explains(loud: _Seen, faint: _Seen) -> bool:
    """Tell whether a candidate is faint enough to be a stray of one whose inspiral it overlaps."""
    loudness = loud.loudness * (_WHOLE_OVER_CUT if loud.cut >= 0 else 1)
    return (
        loudness >= _STRAYING
        and faint.loudness < _STRAY_BASE + _STRAY_SHARE * loudness
        and faint.start_ns <= loud.candidate.end_time_ns + NS
        and faint.end_ns >= loud.start_ns
    )
