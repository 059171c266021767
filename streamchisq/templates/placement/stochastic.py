"""Stochastic placement: keep each random binary that no template yet matches well enough.

The region is filled in strips of chirp mass, from the heaviest down. Each strip is filled
until it is covered by itself, so the cover does not depend on how signals are spread in mass.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np

from streamchisq.model.arrays import Floats
from streamchisq.model.bank import Bank
from streamchisq.model.errors import InputError
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.templates.model_rules import rules_of
from streamchisq.templates.placement.estimate import estimate, waveforms_of
from streamchisq.templates.placement.pool import Pool
from streamchisq.templates.placement.region import Region, chirp_masses
from streamchisq.templates.placement.sketches import Sketch, Sketcher
from streamchisq.templates.tracks import MAX_DURATION
from streamchisq.templates.waveforms import Waveform

MAX_PLACED = 300_000
"""A region that seems to need more templates than this is refused."""
UNCOVERED = 0.004
"""A strip is full once no more than this share of its last proposals were kept."""

_LEAST_WINDOW = 1500  # proposals over which that share is taken
_STRIP_RATIO = 1.15
_LEAST_WORK = 25  # a strip takes at least as long as one of so many templates

Candidate = tuple[Waveform, Sketch]


class Placement:
    """The making of one bank. A region that cannot be done is refused here, before the work.

    Parameters
    ----------
    settings
        Its ``f_low`` and ``approximant`` choose the waveforms, as they do in a search.

    Attributes
    ----------
    expected
        A rough guess at the number of templates.
    """

    def __init__(
        self, region: Region, spectrum: Spectrum, minimal_match: float, settings: Settings
    ) -> None:
        if not 0.5 <= minimal_match <= 0.995:
            raise InputError(f"--minimal-match is {minimal_match:g}, but must be from 0.5 to 0.995")
        self._region, self._match, self._settings = region, minimal_match, settings
        self._sketcher = Sketcher(spectrum, settings.f_low)
        self._check_extremes()
        masses, counts = estimate(region, self._sketcher, settings, minimal_match)
        self.expected = max(1, round(float(f"{counts.sum():.1g}")))
        if counts.sum() > MAX_PLACED:
            raise InputError(
                f"these ranges need roughly {self.expected:,} templates, over the limit of "
                f"{MAX_PLACED:,}; narrow them, raise --f-low, or lower --minimal-match"
            )
        self._edges = _strip_edges(region)
        work = np.histogram(masses, self._edges, weights=counts)[0] + _LEAST_WORK
        self._shares = work / work.sum()

    def place(self, seed: int = 0, progress: Callable[[float], Any] = lambda _: None) -> Bank:
        """Make the bank. ``progress`` is told of each share of the work as it is done."""
        rng = np.random.default_rng(seed)
        placed: list[Waveform] = []
        near: list[Candidate] = []
        for edges, share in reversed([*zip(pairwise(self._edges), self._shares, strict=True)]):
            proposals = self._proposals(rng, *edges)
            new = self._fill(proposals, near, _scaled(progress, share))
            placed += [waveform for waveform, _ in new]
            near = _longest(near + new)
        return self._bank(placed)

    def _check_extremes(self) -> None:
        rules_of(self._settings)
        lightest, heaviest = waveforms_of(self._region.extremes, self._settings)
        if lightest.rough_duration > MAX_DURATION:
            raise InputError(
                f"{lightest.mass1:g} + {lightest.mass2:g} solar masses last "
                f"{lightest.rough_duration:,.0f} s from {lightest.f_start:g} Hz, over the limit "
                f"of {MAX_DURATION:,.0f} s; raise the masses or --f-low"
            )
        self._sketcher.sketch(heaviest)

    def _proposals(self, rng: np.random.Generator, low: float, high: float) -> Iterator[Candidate]:
        while True:
            binaries = self._region.binaries(rng.random((4096, 4)))
            masses = chirp_masses(binaries)
            if len(inside := binaries[(masses >= low) & (masses < high)]):
                for waveform in waveforms_of(inside, self._settings):
                    yield waveform, self._sketcher.sketch(waveform)

    def _fill(
        self, proposals: Iterator[Candidate], near: list[Candidate], done: Callable[[float], None]
    ) -> list[Candidate]:
        """Return the templates that one strip needs besides those ``near`` it."""
        first = list(islice(proposals, 64))
        chart = self._sketcher.chart(np.array([sketch.whitened for _, sketch in first]))
        pool = Pool(self._sketcher, chart, [sketch for _, sketch in near])
        new: list[Candidate] = []
        recent: deque[int] = deque()  # the numbers of the proposals kept within the window
        for number, (waveform, sketch) in enumerate(chain(first, proposals), 1):
            if not pool.covers(sketch, self._match):
                pool.add(sketch)
                new.append((waveform, sketch))
                recent.append(number)
            window = max(_LEAST_WINDOW, number // 8)
            while recent and recent[0] <= number - window:
                recent.popleft()
            if number >= window and number % 100 == 0:
                # The share kept falls about as one over the number of proposals.
                done(UNCOVERED * window / max(len(recent), UNCOVERED * window))
                if len(recent) <= UNCOVERED * window:
                    break
        return new

    def _bank(self, placed: list[Waveform]) -> Bank:
        """Put the heavier body first, and the rows in order of chirp mass."""
        rows = np.array([(each.mass1, each.mass2, each.spin1z, each.spin2z) for each in placed])
        rows = np.where(rows[:, :1] >= rows[:, 1:2], rows, rows[:, [1, 0, 3, 2]])
        order, models = chirp_masses(rows).argsort(), np.array([w.approximant for w in placed])
        return Bank(
            *rows[order].T,
            f_lower=self._settings.f_low,
            approximant=models[order] if self._settings.approximant else "",
        )


def _strip_edges(region: Region) -> Floats:
    low, high = chirp_masses(region.extremes)
    edges = np.geomspace(low, high, max(1, round(math.log(high / low, _STRIP_RATIO))) + 1)
    return np.r_[0, edges[1:-1], np.inf]


def _longest(templates: list[Candidate]) -> list[Candidate]:
    """Keep the templates that last long enough to match something in a lighter strip."""
    least = 0.9 * max(waveform.rough_duration for waveform, _ in templates) - 1
    return [each for each in templates if each[0].rough_duration >= least]


def _scaled(progress: Callable[[float], Any], share: float) -> Callable[[float], None]:
    """Turn reports of how far a strip has got, which may fall back, into steps of the whole."""
    reached = 0.0

    def done(part: float) -> None:
        nonlocal reached
        progress(share * max(0, part - reached))
        reached = max(reached, part)

    return done
