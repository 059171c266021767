"""Reports of made-up triggers, and ways to pass them to a finder."""

import dataclasses

import numpy as np

from streamchisq.coincidence.finder import Finder
from streamchisq.coincidence.ranking.prior import Moments, template_prior
from streamchisq.coincidence.revision import LoudestEvents, Revision
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import TRIGGER, Report, Skipped, Snippets, joined

GPS = 1_270_000_000
TEMPLATES = 200
HEAVY = 190
"""The templates from here on lie in a region of their own."""
BANK = Bank(*[np.where(np.arange(TEMPLATES) < HEAVY, 25.0, 100.0)] * 2)
PRIOR = template_prior(BANK, Moments(np.full(TEMPLATES, 1e8), np.full(TEMPLATES, 60.0)))


def no_series(*_):
    return None


def gaussian_series(*peaks, shifts=None):
    """Noise that is a function of the detector and the time, and peaks: (ifo, time, z).

    Each detector's can be delayed by a number of tenths of a second.
    """
    pool = np.random.default_rng(9).normal(size=(2**18, 2)) @ [1, 1j]

    def series(ifo, second, template_ids, times_ns, half):
        times = times_ns - (shifts or {}).get(ifo, 0) * NS // 10
        times = (times - GPS * NS)[..., None] / NS + np.arange(-half, half + 1) / 1024
        z = pool[(np.rint(times * 200).astype(int) + 50_000 * ord(ifo[0])) % len(pool)]
        for own, time, value in peaks:
            if own == ifo:
                z = np.where(abs(times - time) < 0.1, value * np.sinc((times - time) * 200), z)
        return Snippets(z.astype(np.complex64), np.full(times_ns.shape, 1e8))

    return series


def new_finder(ifos, state=None, series=no_series):
    return Finder(ifos, BANK, PRIOR, series, 4.5, state)


def ns(seconds):
    return GPS * NS + round(seconds * NS)


def triggers(times, templates=0, snr=10.0, phase=0.0, vetoed=0):
    rows = np.zeros(len(times), TRIGGER)
    rows["end_time_ns"] = GPS * NS + np.rint(np.multiply(times, NS)).astype(np.int64)
    rows["template_id"], rows["coa_phase"], rows["vetoed"] = templates, phase, vetoed
    rows["snr"] = rows["newsnr"] = snr
    rows["sigmasq"], rows["chisq"], rows["chisq_dof"] = 1e8, 30, 30
    return rows


def noise(rng, seconds, rate=60, glitch_rate=0.0):
    """Gaussian noise's triggers, and glitches that ring a fifth of the bank past the veto."""
    times = rng.uniform(0, seconds, round(rate * seconds))
    snr = np.sqrt(4.5**2 + rng.exponential(2, len(times)))
    for time in rng.uniform(0, seconds, round(glitch_rate * seconds)):
        times = np.append(times, rng.normal(time, 0.03, TEMPLATES // 5))
        snr = np.append(snr, 4.5 + rng.exponential(1) * rng.uniform(size=TEMPLATES // 5))
    templates = rng.integers(TEMPLATES, size=len(times))
    return triggers(times, templates, snr, rng.uniform(-np.pi, np.pi, len(times)))


def signal(time, snr, ifo, templates=30, spread=0.02):
    """A peak in template 0, and weaker ones around it. The LIGO sites see opposite signs."""
    offsets = np.append(0, np.random.default_rng(0).uniform(-spread, spread, templates - 1))
    loudness = np.maximum(snr * np.append(1, np.linspace(0.9, 0.4, templates - 1)), 4.5)
    delay, phase = {"H1": (0, 0), "L1": (0.003, np.pi), "V1": (0.012, 1)}[ifo]
    return triggers(time + delay + offsets, np.arange(templates), loudness, phase)


def reports(ifo, rows, *spans):
    """A report for each second of the spans, and one for each gap between them."""
    rows = joined(rows)
    rows = rows[np.lexsort((rows["template_id"], rows["end_time_ns"]))]
    times, made = rows["end_time_ns"].copy(), []
    for start, end in spans:
        if made:
            gap = Span(made[-1].span.end_ns, ns(start))
            made.append(Report(ifo, gap, skipped=(Skipped(gap, "no data"),)))
        for second in range(start, end):
            span = Span(ns(second), ns(second + 1))
            made.append(Report(ifo, span, rows[slice(*times.searchsorted(span))], (span,)))
    return made


def in_turn(streams):
    return sorted((each for stream in streams for each in stream), key=lambda r: r.span.end_ns)


def feed(finder, some_reports, end=True):
    found = []
    for report in some_reports:
        finder.inbox.add(report)
        found += finder.settle()
    for ifo in finder.ifos if end else ():
        finder.inbox.advance(ifo)
        found += finder.settle()
    return found


def find(streams, **options):
    return feed(new_finder([stream[0].ifo for stream in streams], **options), in_turn(streams))


def revision(finder, candidates):
    kept = {}
    for name in {each.name for each in finder.filed}:
        own = [each for each in finder.filed if each.name == name]
        kept[tuple(name.split()[0].split(","))] = LoudestEvents(
            np.concatenate([each.rankings for each in own]),
            np.concatenate([each.transients for each in own]),
        )
    return Revision(finder.state, kept, candidates)


def near(candidates, time, within=2):
    return [each for each in candidates if abs(each.end_time_ns - ns(time)) < within * NS]


def plain(candidates):
    return [
        dataclasses.asdict(c)
        | {"triggers": c.triggers.tolist()}
        | {"finding": c.finding._replace(transients=c.finding.transients.tolist())}
        for c in candidates
    ]
