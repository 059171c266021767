"""Ranking a run's candidates and background again, with all that the whole run has taught.

The noise model enters a ranking only as a penalty for each detector, so the events that were
kept whole can be given new ones. Nothing that a finder carries on from is changed.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from streamchisq.coincidence import astro
from streamchisq.coincidence.background import Rate, background_name
from streamchisq.coincidence.grid import CELL_NS, STEP
from streamchisq.coincidence.signals import Signal
from streamchisq.coincidence.state import State, rate_of
from streamchisq.coincidence.sums import log_odds_of, ranking_of
from streamchisq.model.arrays import Array, Floats, join
from streamchisq.model.candidate import TRANSIENT, Candidate, Finding

FALSE_SHARE = 0.01
"""The loudest candidates are confident for as long as noise would give only this share of them."""
SUPPORT = 2.0
"""They also need ln of their odds to be this far above any one detector's. A glitch has not."""


class LoudestEvents(NamedTuple):
    """The loudest events of one background, as they were counted."""

    rankings: Floats
    transients: Array
    """``[event, detector]``"""


class Revision:
    """Takes confident signals out of the noise models and backgrounds, the loudest first.

    Parameters
    ----------
    kept
        By the observing detectors.
    candidates
        All of the run's. Those of an earlier ranking are passed over.

    Attributes
    ----------
    state
        The run's, without those signals, and with its backgrounds ranked again.
    """

    def __init__(
        self,
        state: State,
        kept: Mapping[tuple[str, ...], LoudestEvents],
        candidates: Sequence[Candidate],
    ) -> None:
        self._live, self._kept, self.state = state, kept, state
        self._found = [(each, each.finding) for each in candidates if each.finding]
        self._signals = np.array([finding.is_signal for _, finding in self._found], bool)
        self._removed: list[tuple[Candidate, Finding]] = []
        while True:
            if not state.borrowed:
                self.state = self._without_signals(steady=False)
            self._judged = [
                self._judge(*each, own)
                for each, own in zip(self._found, ~self._signals, strict=True)
            ]
            new = [] if state.borrowed else self._confident()
            if not new:
                return
            self._signals[new] = True
            self._removed += [self._found[number] for number in new]

    def candidates(self, covered: float) -> list[Candidate]:
        """Return them with their final rankings, rates and probabilities."""
        rated = [(each, rate) for each, rate, _ in self._judged if rate]
        rankings = np.array([each.ranking for each, _ in rated])
        fars = np.array([rate.estimate for _, rate in rated])
        shares = np.array([self.state.volume_share(each.observing) for each, _ in rated])
        usual = astro.usual_rate(covered, self.state.log_volume())
        counted, signals = rankings >= astro.COUNTED_RANKING, np.full(len(rated), usual)
        for _ in range(50):
            chances = astro.p_astro(rankings, fars, signals * shares) * counted
            signals = astro.signal_rate(chances.sum() - chances, self.state.exposure, usual)
        return [
            astro.rated(*each, rate) for each, rate in zip(rated, signals * shares, strict=True)
        ]

    def to_lend(self, name: str) -> State:
        """Return the state that another run starts from, if it is to rank against this one.

        That run cannot follow the rate of glitches, so the background here does not either.
        """
        state = self.state if self.state.borrowed else self._without_signals(steady=True)
        return dataclasses.replace(
            state, decided=0, signals=[], found=0.0, exposure=0.0, borrowed=name
        )

    def _without_signals(self, steady: bool) -> State:
        live = self._live
        state = dataclasses.replace(live, models={}, backgrounds={})
        for ifo, model in live.models.items():
            parts = [f.transients[np.array(c.ifos) == ifo] for c, f in self._removed]
            own = join([np.empty(0, TRANSIENT), *parts])
            clusters = model.clusters.with_more(own, model.cells / STEP, -1)
            state.models[ifo] = dataclasses.replace(model, clusters=clusters)
        removed = sorted((each for each, _ in self._removed), key=lambda each: each.end_time_ns)
        signals = [Signal.of(each.end_time_ns // CELL_NS, each.triggers) for each in removed]
        firsts = np.array([signal.first for signal in signals], np.int64)
        stops = np.maximum.accumulate([-(2**62), *(signal.stop for signal in signals)])
        for ifos, (rankings, transients) in self._kept.items():
            cells, background = transients["cell"], live.background(ifos)
            clear = (cells >= stops[firsts.searchsorted(cells, "right")]).all(axis=1)
            again = _ranked_again(state, ifos, rankings[clear], transients[clear], True, steady)[0]
            lost = sum(
                signal.stop - signal.first
                for signal, each in zip(signals, removed, strict=True)
                if set(ifos) <= set(each.observing)
            )
            shortest = max(min(live.models[ifo].cells for ifo in ifos), 1)
            left = round(background.cells * max(1 - lost / shortest, 0.1) ** len(ifos))
            background = background.plus(rankings, background.cells, -1).plus(again, left)
            state.backgrounds[background_name(ifos)] = background
        return state

    def _judge(
        self, candidate: Candidate, finding: Finding, counted: bool
    ) -> tuple[Candidate, Rate | None, float]:
        """Return a candidate with its new ranking, its rate, and what others add to its best."""
        state, counted = self.state, counted and not self.state.borrowed
        events = np.array([finding.ranking]), finding.transients[None]
        (ranking,), (transients,) = _ranked_again(state, candidate.ifos, *events, counted)
        lone = state.models[candidate.ifos[0]] if len(candidate.observing) == 1 else None
        background = state.background(candidate.observing)
        if finding.own_louder:
            background = background.plus(np.full(finding.own_louder, ranking), 0)
        rate = rate_of(ranking, transients, lone, background, int(counted))
        support = log_odds_of(ranking) - (transients["score"] - transients["penalty"]).max()
        return dataclasses.replace(candidate, ranking=float(ranking)), rate, support

    def _confident(self) -> list[int]:
        """Choose by Benjamini and Hochberg's rule, and return those not yet taken out."""
        fars = np.array([rate.far if rate else np.inf for _, rate, _ in self._judged])
        fit = [len(each.observing) > 1 and support >= SUPPORT for each, _, support in self._judged]
        order = np.flatnonzero(np.array(fit, bool) & ~self._signals)
        order = order[np.argsort(fars[order], kind="stable")]
        allowed = FALSE_SHARE * (self._signals.sum() + 1 + np.arange(len(order)))
        seconds = max((model.cells for model in self.state.models.values()), default=0) / STEP
        passed = np.flatnonzero(fars[order] * seconds <= allowed)
        return order[: passed.max(initial=-1) + 1].tolist()


def _ranked_again(
    state: State,
    ifos: Sequence[str],
    rankings: Floats,
    transients: Array,
    counted: bool,
    steady: bool = False,
) -> tuple[Floats, Array]:
    """Give events the penalties of a state's models. Returns their rankings and transients."""
    odds, transients = log_odds_of(rankings), transients.copy()
    if steady:
        transients["activity"] = 1
    for ifo, own in zip(ifos, transients.T, strict=True):
        penalties = state.models[ifo].penalties(own, counted).astype(np.float32)
        odds = odds + (own["penalty"].astype(float) - penalties)
        own["penalty"] = penalties
    return ranking_of(odds), transients
