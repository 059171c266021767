"""Templates' tracks in time and frequency, and the groups that can share a reference."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import InputError
from streamchisq.model.grid import BIN_WIDTH, F_HIGH
from streamchisq.templates.layout import CROSSOVER, MOST_DELAY, NODES
from streamchisq.templates.sampled import SampledWaveform
from streamchisq.templates.skipping import NO_POWER, UNMADE, Skip
from streamchisq.templates.waveforms import Template

MAX_DURATION = 1000.0  # seconds
_STEP = 1e-4  # Hz; the phase turns by under π across it for delays up to 5000 s
_FAINT = 0.01  # below this share of its greatest flattened amplitude, a template has ended
_SLACK = 0.05  # seconds that a template may run behind its reference
_MOST_STRAY = 0.02  # the share of a sampled template's SNR² that may lie off its track
_POWERS = np.array([8, 6, 5, 4])  # of f^(-1/3): the leading post-Newtonian terms of the delay


def node_frequencies(f_low: float) -> Floats:
    """Return the frequencies at which tracks are compared."""
    return np.geomspace(f_low, F_HIGH, NODES)


def measure_tracks(waveforms: Sequence[Template], nodes: Floats) -> tuple[Array, list[Skip]]:
    """Return ``[template, node]``: seconds before t = 0, or NaN outside the model's band.

    The delay is the slope of the phase. A template that is skipped is all NaN. One that is cut
    short has its whole track, so that it can share a reference with those that are not.
    """
    delays = np.full((len(waveforms), NODES), np.nan, np.float32)
    pairs = np.column_stack([nodes, nodes + _STEP]).ravel()
    skips = []
    for track, waveform in zip(delays, waveforms, strict=True):
        if skip := _measure(waveform, nodes, pairs, track):
            track[:] = np.nan
            skips.append(skip)
    return delays, skips


def _measure(waveform: Template, nodes: Floats, pairs: Floats, track: Array) -> Skip | None:
    """Fill in one track, or say why the template cannot be filtered."""
    number = waveform.template_id
    if min(waveform.f_end, F_HIGH) - waveform.f_start < 4 * BIN_WIDTH:
        return Skip(number, NO_POWER)
    if (seconds := waveform.rough_duration) > MAX_DURATION:
        detail = (
            f"template {number} lasts {seconds:.0f} s from {waveform.f_start:g} Hz, "
            f"over the limit of {MAX_DURATION:.0f} s; raise --f-low"
        )
        return Skip(number, "of too great a length", detail)
    if isinstance(waveform, SampledWaveform):
        amplitude, delay = waveform.track(nodes)
        amplitude[(nodes < waveform.f_start) | (nodes > waveform.f_end)] = 0
        delay[amplitude <= _FAINT * amplitude.max()] = np.nan
        track[:] = delay
        if amplitude.any() and waveform.stray_share(Track.fit(nodes, delay)) > _MOST_STRAY:
            return off_track(waveform)
    else:
        first = int(np.searchsorted(nodes, waveform.f_start, "right")) - 1
        stop = int(np.searchsorted(nodes, waveform.f_model_end, "right"))
        try:
            h = waveform.uncut(pairs[2 * first : 2 * stop])
        except InputError as error:
            return unmade(waveform, error)
        amplitude = np.abs(h[::2]) * nodes[first:stop] ** (7 / 6)
        slope = np.angle(h[1::2] * h[::2].conj()) / (2 * np.pi * _STEP)
        track[first:stop] = np.where(amplitude > _FAINT * amplitude.max(), slope, np.nan)
    return None if amplitude.any() else Skip(number, NO_POWER)


def unmade(template: Template, error: InputError) -> Skip:
    """Describe a template on which its model failed."""
    return Skip(template.template_id, UNMADE, str(error))


def off_track(template: Template) -> Skip:
    """Describe a template that the engine's second does not hold."""
    name, advice = f"template {template.template_id}", "streamchisq.stats filters any waveform"
    if not isinstance(template, SampledWaveform):
        masses = f"{template.mass1:g} + {template.mass2:g} solar masses"
        name += f" ({masses}, from {template.f_start:g} Hz)"
        advice = "lower --f-low, or take it out of the bank"
    detail = (
        f"{name} neither lies within 0.5 s before and 0.25 s after its t = 0, nor rises in "
        f"frequency like an inspiral that ends there, so the search cannot filter it; {advice}"
    )
    return Skip(template.template_id, "of an awkward shape", detail)


@dataclass(frozen=True)
class Track:
    """A reference's delay: a sum of powers of frequency, which falls to zero at the top."""

    coefficients: Floats
    f_scale: float

    @classmethod
    def fit(cls, nodes: Floats, delays: Array) -> "Track":
        """Follow a template. One that is short enough as it stands needs no delay."""
        known = ~np.isnan(delays)
        f_scale = float(nodes[known][0])
        if np.nanmax(delays) <= MOST_DELAY:
            return cls(np.zeros(len(_POWERS)), f_scale)
        terms = np.cbrt(f_scale / nodes[known, None]) ** _POWERS
        # A light penalty on the coefficients keeps the curve tame where there are no nodes.
        normal = terms.T @ terms + 1e-4 * np.diag([0, 1, 1, 1])
        return cls(np.linalg.solve(normal, terms.T @ delays[known]), f_scale)

    def __call__(self, frequencies: Floats) -> Floats:
        """Return the delay in seconds."""
        root = np.cbrt(self.f_scale / frequencies)
        square = root * root
        c8, c6, c5, c4 = self.coefficients
        return square * square * (c4 + root * (c5 + root * (c6 + square * c8)))


def is_short_above_crossover(track: Track, delays: Array, nodes: Floats) -> bool:
    """Tell whether some templates that share a track need no de-chirping from there on."""
    first = max(int(np.searchsorted(nodes, CROSSOVER[0], "right")) - 1, 0)
    extra = np.fmax.reduce(delays[:, first:] - track(nodes[first:]), axis=None, initial=0)
    own = track(np.r_[max(CROSSOVER[0], nodes[0]), nodes[first + 1 :]]).max()
    return bool(own + extra <= MOST_DELAY)


def share_references(delays: Array, nodes: Floats) -> list[tuple[Track, Array]]:
    """Split templates into sets that stay close to one track. Returns each track and its rows.

    The shortest template left sets the next track, since the others may only run ahead of it.
    """
    first = np.argmax(~np.isnan(delays), axis=1)
    left = np.flatnonzero(~np.isnan(delays).all(axis=1))
    length = delays[left, first[left]] * nodes[first[left]] ** (8 / 3)
    left = left[np.argsort(length, kind="stable")]
    floor = np.fmin.reduce(delays, axis=1, initial=0) - _SLACK
    start = delays[np.arange(len(delays)), first]
    groups = []
    while len(left):
        track = Track.fit(nodes, delays[left[0]])
        reference = track(nodes)
        near = np.flatnonzero(start[left] - reference[first[left]] <= MOST_DELAY)
        extra = delays[left[near]] - reference
        astray = ((extra > MOST_DELAY) | (extra < floor[left[near], None])).any(axis=1)
        taken = np.union1d(near[~astray], [0])
        groups.append((track, np.sort(left[taken])))
        left = np.delete(left, taken)
    return groups
