"""Telling which candidates come from one inspiral, and which are only its echoes."""

import dataclasses
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamchisq.coincidence.signals import is_echo
from streamchisq.early.bank import EarlyBank
from streamchisq.model.bank import Bank, chirp_mass
from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import NS

REMEMBERED_NS = 1100 * NS
"""No candidate bears on one that is found this long after its merger."""
_LEAST_SLACK, _SLACK_SHARE = 0.3, 0.01  # seconds, and a share of the time that was left
_MASS_SLACK = 0.1  # in ln of the chirp mass
_BETTER = 1.25  # a ranking this much higher takes the place of a sure one


class _Seen(NamedTuple):
    """A candidate, and the stretch of strain that it comes from."""

    candidate: Candidate
    start_ns: int
    end_ns: int
    slack: float
    """How far off its merger may be, in seconds."""
    log_mass: float
    loudness: float


class Sources:
    """Remembers a run's recent candidates, starting with some ``earlier`` ones."""

    def __init__(self, bank: Bank, early: EarlyBank, earlier: Iterable[Candidate]) -> None:
        self._bank, self._early = bank, early
        self._seen = [self._described(each) for each in earlier]

    def add(self, candidate: Candidate) -> Candidate | None:
        """Do as `linked` does with the next candidate, and remember it."""
        if linked := self.linked(candidate):
            while any(s.candidate.end_time_ns == linked.end_time_ns for s in self._seen):
                linked.triggers["end_time_ns"] += 1  # a store knows candidates by their times
            new = self._described(linked)
            oldest = new.end_ns - REMEMBERED_NS
            self._seen = [*(s for s in self._seen if s.candidate.end_time_ns > oldest), new]
        return linked

    def linked(self, candidate: Candidate) -> Candidate | None:
        """Give a candidate its source, or return None if it repeats or echoes an earlier one."""
        new = self._described(candidate)
        same = [each.candidate for each in self._seen if _foretold(each, new)]
        for each in same:
            sure = each.finding and each.finding.is_signal
            ranking = each.finding.ranking if each.finding else each.ranking
            beaten = candidate.ranking > ranking * (_BETTER if sure else 1)
            if self._cut(each) == self._cut(candidate) and not beaten:
                return None
        if not same and any(_echoes(each, new) for each in self._seen):
            return None
        own = candidate.end_time_ns if candidate.f_final else None
        first = min(same, key=lambda each: (each.f_final, each.end_time_ns), default=None)
        return dataclasses.replace(candidate, source_ns=first.source_ns if first else own)

    def _row(self, candidate: Candidate) -> int:
        return int(
            self._early.rows_of(*np.array([[candidate.template_id], [candidate.f_final]]))[0]
        )

    def _cut(self, candidate: Candidate) -> int:
        return int(self._early.rows.cut[self._row(candidate)]) if candidate.f_final else -1

    def _described(self, candidate: Candidate) -> _Seen:
        """A foretold merger is as uncertain as the sweep, which a narrow band hardly shows."""
        bank, number, end_ns, slack = self._bank, candidate.template_id, candidate.end_time_ns, 0.0
        if candidate.f_final:
            rows, row = self._early.rows, self._row(candidate)
            end_ns, band = end_ns - int(rows.lead_ns[row]), rows.f_final[row] - rows.f_start[row]
            slack = _LEAST_SLACK + rows.f_final[row] / band**2
            slack += _SLACK_SHARE * rows.lead_ns[row] / NS
        start_ns = end_ns - round(float(candidate.triggers["template_duration"].max()) * NS)
        log_mass = math.log(chirp_mass(bank.mass1[number], bank.mass2[number]))
        loudness = math.hypot(*candidate.triggers["newsnr"].tolist())
        return _Seen(candidate, start_ns, end_ns, slack, log_mass, loudness)


def _foretold(warning: _Seen, new: _Seen) -> bool:
    """Tell whether an early warning has the merger and the chirp mass of a later candidate."""
    if not warning.candidate.f_final:
        return False
    slack = warning.slack + new.slack
    left = (warning.candidate.end_time_ns - warning.end_ns) / NS
    apart = abs(new.candidate.end_time_ns - warning.candidate.end_time_ns) / NS
    return apart <= slack and abs(new.log_mass - warning.log_mass) <= _MASS_SLACK + slack / left


def _echoes(loud: _Seen, new: _Seen) -> bool:
    """Tell whether a candidate is faint, and shares its strain with a loud one's inspiral.

    Among whole templates, their finder has seen to that.
    """
    return (
        bool(loud.candidate.f_final or new.candidate.f_final)
        and is_echo(loud.loudness, new.loudness)
        and new.start_ns <= loud.candidate.end_time_ns + NS
    )
