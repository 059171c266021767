"""Count how often BAYESTAR's 90% region holds a loud three-detector injection.

Run ``python tools/sky_coverage.py OUT``. It needs ligo.skymap.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.stats import binom, kstest

from streamchisq.model.alerts import Alerts
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.injection import Injection
from streamchisq.model.settings import Settings
from streamchisq.offline.replay import replay
from streamchisq.pipeline.job import Job
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader

IFOS = ("H1", "L1", "V1")
START, LEAD, APART = 1_400_000_000, 64, 20
MASSES = (12.0, 9.0)
SNRS = (15.0, 40.0)
DISTANCE = 2000.0
"""Mpc, beyond which no source is that loud."""


def injections(count: int, rng: np.random.Generator) -> list[Chirp]:
    """Draw sources evenly in space, as BAYESTAR's prior has them, and keep the loud ones."""
    spectra, chirps = {ifo: design_spectrum(ifo) for ifo in IFOS}, []
    while len(chirps) < count:
        source = Injection(
            end_time_ns=round((START + LEAD + APART * len(chirps) + rng.uniform()) * NS),
            mass1=MASSES[0],
            mass2=MASSES[1],
            distance=DISTANCE * rng.uniform() ** (1 / 3),
            ra=rng.uniform(0, 2 * np.pi),
            dec=np.arcsin(rng.uniform(-1, 1)),
            inclination=np.arccos(rng.uniform(-1, 1)),
            polarization=rng.uniform(0, np.pi),
            coa_phase=rng.uniform(0, 2 * np.pi),
        )
        chirp = Chirp(source, 24)
        snr = np.linalg.norm([chirp.snr(ifo, spectra[ifo]) for ifo in IFOS])
        if SNRS[0] <= snr <= SNRS[1]:
            chirps.append(chirp)
    return chirps


def searched_probability(
    coinc: Path, ra: float, dec: float, rescale: str | None = None
) -> tuple[float, float]:
    """Run ``bayestar-localize-coincs``, and return the least region that holds a position.

    That is its probability, and its area in square degrees.
    """
    from astropy.coordinates import SkyCoord
    from astropy.utils import iers

    iers.conf.auto_download = False
    from ligo.skymap.io import read_sky_map
    from ligo.skymap.postprocess import crossmatch
    from ligo.skymap.tool import bayestar_localize_coincs

    options = ["--waveform", "IMRPhenomD", "--f-low", "25", "--loglevel", "ERROR"]
    options += ["--rescale-loglikelihood", rescale] if rescale else []
    bayestar_localize_coincs.main([str(coinc), "-o", str(coinc.parent), *options])
    sky_map = read_sky_map(coinc.with_name("0.fits"), moc=True)
    found = crossmatch(sky_map, SkyCoord(ra, dec, unit="rad"))
    return float(found.searched_prob), float(found.searched_area)


def search(out: Path, chirps: list[Chirp], seed: int) -> dict[int, Path]:
    """Search the injections in noise, and return each candidate's file by its time."""
    span = Span(START * NS, (START + LEAD + APART * len(chirps)) * NS)
    noises = [Noise(ifo, design_spectrum(ifo), seed=seed) for ifo in IFOS]
    job = Job(out, Bank(*MASSES), Settings(), IFOS, threads=1, alerts=Alerts(program="pycbc"))
    replay(job, simulate(noises, span, chirps), dict.fromkeys(IFOS, (span,)))
    with StoreReader(out) as store:
        return {each.end_time_ns: out / file for each, file in read_candidates(store) if file}


def main() -> None:
    """Print each injection's result as it comes, and then the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", metavar="OUT", type=Path, help="the folder for the search")
    parser.add_argument("--count", type=int, default=100, help="(default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rescale", metavar="X", help="BAYESTAR's factor on SNRs")
    args = parser.parse_args()
    chirps = injections(args.count, np.random.default_rng(args.seed))
    files, probabilities = search(args.out, chirps, args.seed), []
    for source in (chirp.injection for chirp in chirps):
        for file in (files[time] for time in files if abs(time - source.end_time_ns) < NS // 10):
            probability, area = searched_probability(file, source.ra, source.dec, args.rescale)
            probabilities.append(probability)
            print(f"{file}: within {probability:.1%}, {area:.1f} square degrees", flush=True)
    count = len(probabilities)
    print(f"{count} of {args.count} injections raised an alert")
    for level in 0.5, 0.9:
        least, most = binom.interval(0.95, count, level)
        inside = sum(probability <= level for probability in probabilities)
        print(f"in the {level:.0%} region: {inside} (95% of trials give {least:.0f} to {most:.0f})")
    print(f"Kolmogorov-Smirnov p: {kstest(probabilities, 'uniform').pvalue:.2f}")


if __name__ == "__main__":
    main()
