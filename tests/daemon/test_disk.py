"""How fast ``OUT`` grows, and when the disk will be full."""

import logging
import math
import re

import pytest

from streamchisq.monitoring.disk import DAY, DiskStatus, Forecast
from streamchisq.store.reader import StoreReader
from tests.live import write_frames


def test_the_forecast_goes_by_the_time_searched(caplog):
    caplog.set_level(logging.INFO)
    forecast = Forecast(status := DiskStatus(size=5 * 10**6, free=864 * 10**7))
    assert not forecast.is_due([0, 0, 0])
    forecast.update([32, 0, 0], 10**6)
    assert (status.growth, forecast.is_due([40, 8, 0])) == (None, False)
    forecast.update([52, 40, 0], 10**6 + 30 * 20_000)  # the third detector is down
    assert (status.growth, status.full_in) == (20_000, 5 * DAY)
    (record,) = caplog.records
    assert record.levelname == "WARNING"
    assert "1.7 GB a day; the disk has 8.6 GB free, and will be full in 5 days" in record.message
    forecast.update([82, 70, 0], 10**6 + 60 * 20_000, growing=4 * DAY)
    assert (status.growth, status.full_in, len(caplog.records)) == (20_000, math.inf, 1)


@pytest.mark.parametrize("thin", [False, True])
def test_a_live_run_foretells_only_the_growth_that_lasts(site, thin):
    (bank := site.folder / "many.csv").write_text("mass1,mass2\n" + "30,25\n" * 64)
    options = [f"--bank={bank}", "--snr-threshold=3", *["--thin-below=20"] * thin]
    write_frames(site.frames, "H1", [0], 40)
    daemon = site.watch(["H1"], "--http=0", "--alert-far=0", *options)
    daemon.until(lambda: 'searched_seconds_total{ifo="H1"} 39' in daemon.get("/metrics")[1])
    daemon.until_logged("H1: searching")
    write_frames(site.frames, "H1", [40], 16)
    daemon.until_logged("OUT holds .* a day; the disk has .* free, and will be full in")
    values = dict(re.findall(r"(?m)^streamchisq_(\w+) (\S+)", daemon.get("/metrics")[1]))
    daemon.terminate()
    with StoreReader(site.out) as store:
        sql = "SELECT total(length(records)) FROM triggers"
        stored = store.connection.execute(sql).fetchone()[0] / 55
    growth, free = float(values["out_growth_bytes_per_second"]), float(values["disk_free_bytes"])
    assert growth < stored / 4 if thin else growth == pytest.approx(stored, rel=0.3)
    assert float(values["disk_full_seconds"]) == pytest.approx(free / growth)
    assert float(values["out_bytes"]) > 55 * stored
