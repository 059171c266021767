"""Draw the seconds of warning against distance, for a source like GW170817 in a real-time replay.

A real ``streamchisq run --watch`` follows one-second frames of H1 and L1 at design sensitivity. A
warning counts from when its ``coinc.xml`` is on disk. The replay takes ten minutes.
"""

import argparse
import heapq
import tempfile
import time
from pathlib import Path

import lal
import numpy as np
from matplotlib.figure import Figure
from outside import Command, position
from workloads import START, draw_bank

from streamchisq.formats.banks import write_bank
from streamchisq.model.bank import PARAMETERS, Bank, chirp_mass
from streamchisq.model.clock import NS, Span
from streamchisq.model.injection import Injection
from streamchisq.reports.plots.style import save
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.live_frames import STATE, STRAIN, live_frames
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.playback import Playback
from streamchisq.simulation.stream import simulate
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader

IFOS, CUTS = ("H1", "L1"), (29, 32, 38, 44, 49, 56)
DISTANCES = (240, 170, 120, 85, 60, 40, 28, 20)  # Mpc
WARM_UP, APART = 200, 72.37  # seconds that are there from the start, and between mergers
SOURCE = {"mass1": 1.48, "mass2": 1.28, "dec": -0.4081, "inclination": 2.6}
GW170817_GPS, GW170817_RA = 1187008882, 3.4462


def chirps() -> list[Chirp]:
    """Return the source at each distance, always where GW170817 stood over the detectors."""
    found = []
    for number, distance in enumerate(DISTANCES):
        gps = START + WARM_UP + APART * (number + 1)
        turned = lal.GreenwichMeanSiderealTime(gps) - lal.GreenwichMeanSiderealTime(GW170817_GPS)
        place = {"distance": distance, "ra": (GW170817_RA + turned) % (2 * np.pi)}
        found.append(Chirp(Injection(end_time_ns=round(gps * NS), **place, **SOURCE), 23))
    return found


def nearby_bank() -> Bank:
    """Draw neutron stars, and keep those within 2% of the source's chirp mass."""
    stars = draw_bank("bns")
    mass = chirp_mass(stars.mass1, stars.mass2) / chirp_mass(SOURCE["mass1"], SOURCE["mass2"])
    return Bank(*(getattr(stars, name)[abs(mass - 1) < 0.02] for name in PARAMETERS))


def replay(folder: Path, signals: list[Chirp]) -> float:
    """Search in real time, and return what the clock shows more than the strain's GPS time."""
    stop = signals[-1].injection.end_time_ns // NS + 4
    write_bank(folder / "bank.hdf", nearby_bank())
    noises = [Noise(ifo, design_spectrum(ifo)) for ifo in IFOS]
    streams = [simulate([noise], Span(START * NS, stop * NS), signals) for noise in noises]
    frames = list(heapq.merge(*map(live_frames, streams), key=lambda frame: frame.second))
    Playback(speed=np.inf, keep=0).play(frames[: len(IFOS) * WARM_UP], folder / "frames")
    words = ["run", "--watch", folder / "frames", "--bank", folder / "bank.hdf", "--end", stop]
    words += [*(f"--channel={ifo}:{STRAIN}" for ifo in IFOS), f"--state-channel={STATE}"]
    words += ["--early-warning", ",".join(map(str, CUTS)), "--threads=1", "-o", folder / "out"]
    with Command(*words, "--timeout=600") as search:
        search.until(lambda: position(folder / "out") >= WARM_UP - 1, 0.5)
        start = time.time()
        Playback().play(frames[len(IFOS) * WARM_UP :], folder / "frames", start)
        search.wait()
    return start - START - WARM_UP


def warnings(out: Path, signals: list[Chirp], offset: float) -> list[tuple[float, float, float]]:
    """Print each early alert, and return its distance, cut and seconds of warning."""
    with StoreReader(out) as store:
        alerts = [(each, file) for each, file in read_candidates(store) if file and each.f_final]
    rows = []
    print("Mpc  cut  warning/s  network SNR  false alarms/Hz  error of the merger/ms")
    for chirp in signals:
        source, arrival_ns = chirp.injection, min(map(chirp.arrival_ns, IFOS))
        for each, file in sorted(alerts, key=lambda alert: alert[0].f_final):
            if abs(error := (each.end_time_ns - arrival_ns) / NS) < 2:
                seconds = arrival_ns / NS + offset - (out / file).stat().st_mtime
                rows.append((source.distance, each.f_final, seconds))
                figures = *rows[-1], each.network_snr, each.far_at_finding, 1000 * error
                print("{:3g} {:4g} {:10.1f} {:12.1f} {:16.1e} {:23.0f}".format(*figures))
    return rows


def draw(rows: list[tuple[float, float, float]], path: Path) -> None:
    """Draw every alert, and join each distance's first."""
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes, (distances, cuts, seconds) = figure.subplots(), np.transpose(rows)
    first = [seconds[distances == distance].max(initial=0) for distance in DISTANCES]
    axes.plot(DISTANCES, first, color="0.6", label="first warning")
    for cut in CUTS:
        axes.plot(distances[cuts == cut], seconds[cuts == cut], "o", label=f"cut at {cut} Hz")
    axes.set(xscale="log", xlabel="distance (Mpc)", ylabel="seconds before the merger")
    axes.set_xticks(DISTANCES, map(str, DISTANCES))
    axes.minorticks_off()
    axes.set_title("A source like GW170817 in H1 and L1 at design sensitivity")
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    save(figure, path)


def main() -> None:
    """Run the replay, print the warnings, and draw them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("early-warning.png"))
    args, signals = parser.parse_args(), chirps()
    with tempfile.TemporaryDirectory() as name:
        offset = replay(Path(name), signals)
        draw(warnings(Path(name, "out"), signals, offset), args.plot)


if __name__ == "__main__":
    main()
