import numpy as np
import pytest

import streamchisq
from streamchisq import Bank, InputError, Search, Settings
from tests.searching import GPS, RATE, LongFilter, design, noise, search

BANK = Bank([30, 10], [25, 8])
STRAIN = noise(40, 0) + LongFilter((30, 25), 40).signal(20, 36.3)


def test_the_public_names():
    assert all(getattr(streamchisq, name) for name in streamchisq.__all__)


def test_pushed_blocks_give_the_engines_triggers_with_their_columns():
    with Search(BANK, rate=RATE, start=GPS, ifo="L1") as stream:
        parts = [stream.push(block) for block in np.array_split(STRAIN, 17)]
        triggers = np.concatenate([*parts, stream.finish()])
    assert triggers["snr"].tolist() == search(BANK, STRAIN).triggers["snr"].tolist()
    loudest = triggers[triggers["snr"].argmax()]
    assert (loudest["ifo"], loudest["mass1"], loudest["vetoed"]) == ("L1", 30, 0)
    assert loudest["end_time"] == pytest.approx(GPS + 36.3, abs=0.002)


def test_a_later_start_and_masked_samples_are_gaps():
    masked = np.ma.masked_array(STRAIN, np.arange(len(STRAIN)) // RATE == 20)
    options = {"rate": RATE, "start": GPS, "psd": design(), "settings": Settings(snr_threshold=4)}
    with Search(BANK, **options) as one, Search(BANK, **options) as two:
        whole = one.push(masked)
        parts = [two.push(STRAIN[: 20 * RATE]), two.push(STRAIN[21 * RATE :], start=GPS + 21)]
    assert len(whole) > 5
    assert np.array_equal(whole, np.concatenate(parts))


def test_bad_calls_say_what_is_wrong_and_lose_nothing():
    with Search(BANK, rate=RATE, start=GPS) as stream:
        stream.push(STRAIN[:RATE])
        with pytest.raises(InputError, match="must be in order"):
            stream.push(STRAIN, start=GPS)
        for wrong in STRAIN.reshape(2, -1), STRAIN + 0j, ["a"]:
            with pytest.raises(InputError, match="one row of real numbers"):
                stream.push(wrong)
        assert stream.push(STRAIN[RATE:])["snr"].max() > 17
        stream.finish()
        with pytest.raises(InputError, match="has finished"):
            stream.push(STRAIN)
    with pytest.raises(InputError, match="threads is 0"):
        Search(BANK, rate=RATE, start=GPS, threads=0)
    for wrong in {"bank": "bank.hdf"}, {"psd": np.ones(9)}, {"settings": {"f_low": 30}}:
        with pytest.raises(InputError, match=f"{next(iter(wrong))} must be a streamchisq."):
            Search(**{"bank": BANK} | wrong, rate=RATE, start=GPS)


@pytest.mark.parametrize("library", ["gwpy", "pycbc"])
def test_a_series_that_keeps_another_time_is_pointed_out(caplog, library):
    from gwpy.timeseries import TimeSeries

    whole = TimeSeries(STRAIN, t0=GPS, sample_rate=RATE)
    parts = [whole[second * RATE :][:RATE] for second in (0, 1, 3, 5)]
    parts = parts if library == "gwpy" else [part.to_pycbc() for part in parts]
    with Search(BANK, rate=whole.sample_rate, start=whole.t0) as stream:
        stream.push(parts[0])
        stream.push(parts[1])
        stream.push(parts[2], start=GPS + 3)
        assert "a series" not in caplog.text
        stream.push(parts[3])
    assert f"from GPS {GPS + 5}.0000 is taken as {RATE} Hz from GPS {GPS + 4}.0000" in caplog.text
