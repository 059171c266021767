"""Compare tests against glitches, by the signals that each detector finds alone with each.

NOISE and SIGNALS are folders of the same strain, without and with signals. TIMES is a CSV file
with a header, whose first column has the signals' GPS times.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.polynomial import Legendre

from streamchisq import Settings, read_bank
from streamchisq.coincidence.ranking.noise import Clusters, NoiseModel
from streamchisq.coincidence.ranking.prior import Prior, moments, template_prior
from streamchisq.coincidence.ranking.single import log_odds, tested_snr_squared
from streamchisq.engine.bursts import LEAST_SNR, add_burst_snrs
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.frames import newest_rows
from streamchisq.engine.kernel import measure
from streamchisq.engine.search import DetectorSearch
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.candidate import TRANSIENT
from streamchisq.model.clock import NS
from streamchisq.model.grid import BAND, BAND_BINS, BLOCK_START, FRAME_START
from streamchisq.model.report import joined
from streamchisq.sources.files import open_strain
from streamchisq.stats.ranking import reweighted_snr

FINEST = 64
WINDOW = 0.12  # seconds from a signal's time
FALSE_ALARMS = [(1, 6), (6, 20), (20, 60), (60, 200)]
"""The count of signals is averaged over each range of the number of louder noise clusters."""

Table = dict[str, Array]


def sine_gaussian(frame: Frame, time: float, shares: Floats, edges: Floats) -> float:
    """Return the mean of |z|²/2 in eight tiles of Q = 20 above a template's end, as PyCBC does."""
    lower, upper = np.interp([14 / 16, 15 / 16], shares.cumsum(), edges[1:])
    centres = 2 * upper - lower + np.arange(15, 121, 15)[:, None]
    if centres.max() > 400:
        return 1.0
    (real, imaginary), weights = (rows[..., :BAND_BINS] for rows in newest_rows(frame))
    strain = (real + 1j * imaginary) * np.exp(2j * np.pi * BAND * (time - FRAME_START))
    tiles = np.exp(-((10 * (BAND / centres - 1)) ** 2)) * (weights > 0)
    return float(np.mean(abs(tiles @ strain) ** 2 / (tiles**2 @ weights)) / 2)


def triggers_of(folder: Path, bank: FilterBank, times: Floats | None) -> tuple[Table, float]:
    """Measure the unvetoed triggers of each window that has a loud one. Also gives the time."""
    files, work, columns = open_strain([folder]), bank.scratch[0][0], defaultdict(list)
    wanted = (
        None
        if times is None
        else {int(t + d - BLOCK_START) for t in times for d in (-WINDOW, WINDOW)}
    )

    def peaks(detector: int, frame: Frame) -> Array:
        found = bank.peaks(frame) if wanted is None or frame.second in wanted else joined([])
        add_burst_snrs(found, frame, work)
        bank.veto.judge(found)
        kept = found[(found["vetoed"] == 0) & (found["snr"].max(initial=0) >= LEAST_SNR)]
        for trigger, row in zip(kept, bank.filters.rows_of(kept["template_id"]), strict=True):
            time = (trigger["end_time_ns"] - frame.second * NS) / NS
            reference = bank.filters.reference_of(row)
            count = measure(bank.filters, reference, row, frame, time, FINEST, work)[2]
            shares, edges = work.shares[:count], work.edges[: count + 1] / 2
            loud = trigger["newsnr"] > 5.5
            columns["tiles"].append(sine_gaussian(frame, time, shares, edges) if loud else 1.0)
            columns["z"].append(np.pad(work.band_snrs[:count], (0, FINEST - count)))
            columns["q"].append(np.pad(shares, (0, FINEST - count)))
            columns["trigger"].append(trigger)
            columns["detector"].append(detector)
        return joined([])

    searches = {
        ifo: DetectorSearch(bank, ifo, peaks=lambda frame, number=number: peaks(number, frame))
        for number, ifo in enumerate(files.ifos)
    }
    seconds = 0.0
    for block in files.blocks():
        seconds += sum(s.seconds for r in searches[block.ifo].push(block) for s in r.searched)
    return {name: np.array(values) for name, values in columns.items()}, seconds


def cluster_numbers(table: Table, times: Floats | None) -> Array:
    """Number each trigger's cluster: by its signal, or else by gaps of a second. -1 is none."""
    own, detector = table["trigger"]["end_time_ns"] / NS, table["detector"]
    if times is not None:
        nearest = np.minimum(times.searchsorted(own - WINDOW), len(times) - 1)
        return np.where(abs(times[nearest] - own) < WINDOW, nearest + detector * len(times), -1)
    order, numbers = np.lexsort((own, detector)), np.empty(len(own), int)
    numbers[order] = np.cumsum(abs(np.diff(own[order], prepend=0)) > 1)
    return numbers


def grouped(table: Table, bands: int) -> tuple[Floats, Array]:
    """Return χ² and its degrees of freedom, for the finest bands joined into fewer."""
    z, q = table["z"], table["q"]
    groups = np.minimum(((q.cumsum(axis=1) - q / 2) * bands).astype(int), bands - 1)
    sums, shares = np.zeros((len(z), bands), complex), np.zeros((len(z), bands))
    for target, values in (sums, z), (shares, q):
        np.add.at(target, (np.arange(len(z))[:, None], groups), values)
    excess = abs(sums - shares * z.sum(axis=1, keepdims=True)) ** 2 / np.maximum(shares, 1e-9)
    return excess.sum(axis=1), np.maximum(2 * (shares > 0).sum(axis=1) - 2, 2)


def trend(table: Table) -> tuple[Floats, int]:
    """Return the part of χ² in the three smoothest patterns over the bands, which a blip gives."""
    z, q = table["z"], table["q"]
    excess, x = z - q * z.sum(axis=1, keepdims=True), 2 * q.cumsum(axis=1) - q - 1
    parts = [(2 * n + 1) * abs((excess * Legendre.basis(n)(x)).sum(axis=1)) ** 2 for n in (1, 2, 3)]
    return np.sum(parts, axis=0), 6


def tested(table: Table, chisq: tuple | None = None, burst: bool = True) -> Floats:
    """Return the search's own statistic, with another χ², or without the burst test."""
    triggers = table["trigger"].copy()
    triggers["burst_snr"] *= burst
    if chisq is not None:
        triggers["chisq"], triggers["chisq_dof"] = chisq
    return tested_snr_squared(triggers)


TESTS: dict[str, Callable[[Table], Floats]] = {
    "SNR, after the veto": lambda t: tested(t, (0, 2), burst=False),
    **{
        f"newsnr, {p} bands": lambda t, p=p: (
            reweighted_snr(t["trigger"]["snr"], *grouped(t, p)) ** 2
        )
        for p in (4, 8, 16, 32, 64)
    },
    "newsnr and sine-Gaussian": lambda t: (
        t["trigger"]["newsnr"] ** 2 / np.maximum(t["tiles"] / 4, 1)
    ),
    "burst test alone": lambda t: tested(t, (0, 2)),
    "burst test and χ², as used": tested,
    **{f"  with {p} bands": lambda t, p=p: tested(t, grouped(t, p)) for p in (4, 8, 32, 64)},
    "  with 4 groups as well": lambda t: np.minimum(tested(t), tested(t, grouped(t, 4))),
    "  with the blip pattern as well": lambda t: np.minimum(tested(t), tested(t, trend(t))),
    "  with sine-Gaussian as well": lambda t: tested(t) / np.maximum(t["tiles"] / 4, 1),
}


def transients(table: Table, squares: Floats, prior: Prior) -> Array:
    """Sum each cluster's odds, with these values in place of the search's own statistic."""
    triggers, inside = table["trigger"], table["cluster"] >= 0
    odds = (log_odds(triggers, prior) + (squares - tested_snr_squared(triggers)) / 2)[inside]
    order = np.lexsort((-odds, table["cluster"][inside]))
    starts = np.flatnonzero(np.diff(table["cluster"][inside][order], prepend=-1))
    found = np.zeros(len(starts), TRANSIENT)
    found["score"], found["activity"] = np.logaddexp.reduceat(odds[order], starts), 1
    found["region"] = prior.region[triggers["template_id"][inside][order][starts]]
    return found


def main() -> None:
    """Print a row for each test. Each gets a noise model of its own."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "noise", "signals", "times", "bank":
        parser.add_argument(name, metavar=name.upper(), type=Path)
    parser.add_argument("--f-low", type=float, default=20.0, help="(default: %(default)s)")
    args = parser.parse_args()
    templates = read_bank(args.bank)
    times = np.sort(np.loadtxt(args.times, delimiter=",", skiprows=1, usecols=0))
    with FilterBank.prepare(templates, Settings(f_low=args.f_low), 1) as bank:
        prior = template_prior(templates, moments(bank.filters, len(templates)))
        signals, _ = triggers_of(args.signals, bank, times)
        noise, seconds = triggers_of(args.noise, bank, None)
    noise["cluster"], signals["cluster"] = (
        cluster_numbers(noise, None),
        cluster_numbers(signals, times),
    )
    print(f"Signals found, at these numbers of false alarms in {seconds:,.0f} s: {FALSE_ALARMS}")
    for name, test in TESTS.items():
        chance, true = (transients(table, test(table), prior) for table in (noise, signals))
        model = NoiseModel(Clusters(prior.region_share).with_more(chance, seconds))
        loudest = np.sort(chance["score"] - model.penalties(chance, True))[::-1]
        odds = true["score"] - model.penalties(true, False)
        counts = [(odds[:, None] > loudest[a:b]).sum(axis=0).mean() for a, b in FALSE_ALARMS]
        print(f"{name:<34}", *(f"{count:5.0f}" for count in counts))


if __name__ == "__main__":
    main()
