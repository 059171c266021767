"""The process that takes one step for one alert. Its last line is its result, as JSON."""

import json
import os
import sys
from pathlib import Path
from threading import Thread

import numpy as np

from streamchisq.model.candidate import Bands
from streamchisq.model.settings import Settings
from streamchisq.store.alerts import (
    BANDS_PICTURE,
    SKY_MAP,
    SKY_PICTURE,
    STRAIN,
    Alert,
    Step,
    optimized_file,
    read_alert,
)
from streamchisq.store.reader import StoreReader


def draw(out: Path, alert: Alert) -> None:
    """Draw the candidate's band SNRs."""
    from streamchisq.reports.plots.candidate import candidate_figure
    from streamchisq.reports.plots.style import save

    with StoreReader(out) as store:
        f_low = store.settings["f_low"]
    bands = {
        ifo: Bands(np.array(real) + 1j * np.array(imaginary), np.array(shares), np.array(edges))
        for ifo, (real, imaginary, shares, edges) in alert.bands.items()
    }
    if bands:
        save(candidate_figure(bands, f_low), alert.beside(out, BANDS_PICTURE))


def optimize(out: Path, alert: Alert) -> dict[str, float] | None:
    """Write the alert of the best template nearby, if there is a better; and describe it."""
    from streamchisq.alerts.coinc import CoincWriter
    from streamchisq.alerts.optimizer import optimized
    from streamchisq.alerts.snapshot import read_snapshot
    from streamchisq.templates.waveforms import Waveform, waveform

    with StoreReader(out) as store:
        settings = Settings(**{name: store.settings[name] for name in ("f_low", "approximant")})
        start = waveform(store.bank, settings, alert.template_id)
    assert isinstance(start, Waveform)
    first, strains = read_snapshot(alert.beside(out, STRAIN))
    best = optimized(first, strains, start)
    if best.snr <= alert.snr:
        return None
    CoincWriter().write(out / optimized_file(alert.file), best)
    return {"snr": best.snr, "gpstime": best.end_time_ns / 1e9}


def localize(out: Path, alert: Alert) -> None:
    """Make the sky map, and its picture."""
    from streamchisq.alerts.sky_map import sky_map_of, write_sky_map
    from streamchisq.reports.plots.sky import sky_figure
    from streamchisq.reports.plots.style import save

    with StoreReader(out) as store:
        f_low = max(store.settings["f_low"], float(store.bank.f_lower[alert.template_id]))
    sky_map = sky_map_of(out / alert.file, f_low)
    write_sky_map(alert.beside(out, SKY_MAP), sky_map)
    save(sky_figure(sky_map), alert.beside(out, SKY_PICTURE))


def _end_with_the_search() -> None:
    os.read(0, 1)
    os._exit(1)


def _main(out: Path, file: str, step: Step) -> None:
    Thread(target=_end_with_the_search, daemon=True).start()
    with StoreReader(out) as store:
        alert = read_alert(store, file)
    work = {Step.DRAW: draw, Step.OPTIMIZE: optimize, Step.LOCALIZE: localize}[step]
    print("", json.dumps(alert and work(out, alert)), sep="\n", flush=True)
    os._exit(0)  # before any library has more to say


if __name__ == "__main__":
    _main(Path(sys.argv[1]), sys.argv[2], Step(sys.argv[3]))
