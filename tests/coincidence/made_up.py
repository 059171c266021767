"""Reports of made-up triggers, and ways to pass them to a finder."""

import dataclasses

import numpy as np

from streamchisq.coincidence.finder import Finder
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import TRIGGER, Report, Skipped, joined

GPS = 1_270_000_000
TEMPLATES = 200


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


def find(streams):
    return feed(Finder([stream[0].ifo for stream in streams], TEMPLATES), in_turn(streams))


def near(candidates, time, within=2):
    return [each for each in candidates if abs(each.end_time_ns - ns(time)) < within * NS]


def plain(candidates):
    return [dataclasses.asdict(c) | {"triggers": c.triggers.tolist()} for c in candidates]
