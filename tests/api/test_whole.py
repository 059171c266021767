import gc
import tempfile
from pathlib import Path

import numpy as np
import pytest
from astropy import units
from gwpy.frequencyseries import FrequencySeries
from gwpy.timeseries import TimeSeries, TimeSeriesDict

from streamchisq import Bank, InputError, read_triggers, run_search
from streamchisq.api.options import run_arguments
from streamchisq.cli.main import build_parser
from tests.searching import GPS, RATE, LongFilter, design, noise

BANK = Bank([30, 10], [25, 8])
CLOCK = {"sample_rate": RATE, "first_sample": GPS}


def series(made, ifo):
    return TimeSeries(made.strain[ifo], t0=GPS, sample_rate=RATE, name=f"{ifo}:STRAIN")


@pytest.mark.parametrize("kind", ["gwpy", "pycbc and a file", "arrays"])
def test_every_kind_of_strain_gives_the_commands_results(made, kind):
    h1, l1 = series(made, "H1"), series(made, "L1")
    strain, options = {
        "gwpy": ([l1[20 * RATE :], h1, l1[: 20 * RATE]], {}),
        "pycbc and a file": ({"H1": h1.to_pycbc(), "L1": made.files["L1"]}, {}),
        "arrays": (made.strain, CLOCK),
    }[kind]
    results = run_search(strain, BANK, snr_threshold=4, threads=1, **options)
    expected = read_triggers(made.out)
    for name in "ifo", "end_time_ns", "snr", "chisq":
        assert results.triggers[name].tolist() == expected[name].tolist()
    best = results.candidates[results.candidates["ranking"].argmax()]
    assert best["ifos"] == "H1,L1"
    assert best["network_snr"] == pytest.approx(15 * 2**0.5, abs=3)


def test_keywords_are_the_options_of_run():
    ours = run_arguments(
        {
            "chisq_bins": np.int64(8),
            "f_low": 0.03 * units.kHz,
            "no_screen": True,
            "approximant": ["SPAtmplt:mtotal<4", "IMRPhenomD"],
            "channel": {"H1": "H1:A", "L1": "B"},
            "asd": [Path("-odd name")],
            "start": GPS * units.s,
            "inject": None,
            "optimize_snr": False,
        }
    )
    words = "run STRAIN --chisq-bins 8 --f-low 30 --no-screen --channel H1:A --channel L1:B"
    more = ["--asd=-odd name", f"--start={GPS}.0", "--approximant=SPAtmplt:mtotal<4 IMRPhenomD"]
    theirs = build_parser().parse_args([*words.split(), *more, "--optimize-snr=no"])
    for name in vars(ours).keys() - {"config_parser"}:
        assert getattr(ours, name) == getattr(theirs, name), name
    assert [run_arguments({"screen": x}).screen for x in (True, False)] == [True, False]
    assert run_arguments({"alert_command": ["/a b/c"]}).alert_command == "'/a b/c'"


def test_a_key_chooses_a_files_channel(made, tmp_path, caplog):
    both, one = (tmp_path / f"H-{name}-{GPS}-48.gwf" for name in ("both", "one"))
    channels = {"H1:A_STRAIN": made.strain["H1"], "H1:B_STRAIN": made.strain["L1"]}
    TimeSeriesDict(
        {n: TimeSeries(x, t0=GPS, sample_rate=RATE, name=n) for n, x in channels.items()}
    ).write(both)
    series(made, "H1").write(one)
    for path, ifo in (both, "L1"), (one, "H1"):
        results = run_search({"H1:B_STRAIN": path}, BANK, snr_threshold=4, threads=1)
        assert results.triggers["snr"].tolist() == read_triggers(made.out, ifo=ifo)["snr"].tolist()
        assert ("channel instead" in caplog.text) == (path == one)


def test_a_detector_without_a_mask_is_drawn_beside_one_with_a_mask(made):
    results = run_search(made.files, BANK, state_mask={"H1": 1}, threads=1)
    assert results.plot(read_triggers(results, ifo="L1", sort="snr")[0]).axes


def test_a_search_of_nothing_says_why_and_can_be_printed(made, caplog):
    results = run_search(made.files, BANK, state_mask="1=0", threads=1)
    assert "no strain could be searched: bad state" in caplog.text
    assert str(results).startswith("No strain has been searched")


def test_a_detector_outside_the_segments_is_warned_of_once(made, caplog):
    run_search(made.files, BANK, segments={"L1": [(GPS - 9, GPS - 1)]}, end=GPS + 12, threads=1)
    assert caplog.text.count("no L1 strain lies") == 1


@pytest.mark.parametrize("kind", ["psd", "asd"])
def test_a_fixed_spectrum_segments_and_a_kept_folder(made, tmp_path, kind):
    psd = FrequencySeries(design().psd, df=1 / 16)
    options = {
        kind: psd if kind == "psd" else (psd**0.5).to_pycbc(),
        "segments": {"H1": [(GPS + 24, GPS + 44)]},
        "end": GPS + 40,
    }
    for _ in range(2):  # the second call finds its work done
        results = run_search(series(made, "H1"), made.bank, out=tmp_path, threads=1, **options)
        assert results.searched["H1"].tolist() == [[GPS + 24, GPS + 40]]
    assert results.psd("H1").at(100.0) == pytest.approx(design().at(100.0), rel=1e-3, abs=0)
    (loudest,) = read_triggers(tmp_path, sort="snr", limit=1)
    assert loudest["snr"] == pytest.approx(15, abs=2.5)
    assert results.plot(loudest).axes


def test_injections_are_ranked_against_other_results(made, tmp_path):
    path = tmp_path / "signals.csv"
    path.write_text(f"tc,mass1,mass2,distance\n{GPS + 28},10,8,150\n")
    options = {"inject": path, "background": made.out, "snr_threshold": 4, "threads": 1}
    results = run_search(made.strain, BANK, **CLOCK, **options)
    found = results.candidates[abs(results.candidates["end_time"] - GPS - 28) < 0.05]
    assert found["mass1"].tolist() == [10]
    assert "found" in Path(results, "injection-results.csv").read_text()


def test_early_warnings_are_listed_and_drawn():
    chirp = LongFilter((1.4, 1.4), 128).signal(40, 120.3)
    strain = {"H1": noise(128, 0) + chirp, "L1": noise(128, 1) - chirp}
    options = {"psd": design(), "early_warning": [38, 49], "threads": 1}
    results = run_search(strain, Bank([1.4], [1.4]), **CLOCK, **options)
    found = results.candidates[abs(results.candidates["end_time"] - GPS - 120.3) < 0.1]
    np.testing.assert_equal(np.sort(found["f_final"]), [38, 49, np.nan])
    assert len(results.plot(found[found["f_final"] == 38][0]).axes) == 2
    loudest = read_triggers(results, ifo="H1", sort="snr")
    assert results.plot(loudest[0]).axes
    with pytest.raises(InputError, match="draw its candidate"):
        results.plot(loudest[loudest["f_final"] == 49][0])


def test_no_temporary_folder_outlives_its_results_or_a_refusal(made, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    h1, array = series(made, "H1")[: 12 * RATE], made.strain["H1"]
    for text, strain, options in [
        ("does not name its detector", array, CLOCK),
        ("give sample_rate and first_sample", {"H1": array}, {"start": GPS}),
        ("named as one of H1", {"L1": h1}, {}),
        ("is given twice", [h1, h1[RATE:]], {}),
        ("one row of real numbers", {"H1": array + 0j}, CLOCK),
        ("no strain was given", [], {}),
        ("no strain lies from start to end", h1, {"start": GPS + 99}),
        ("is given for V1, but holds H1", {"V1": made.files["H1"]}, {}),
        ("did you mean snr_threshold", h1, {"snr_treshold": 5}),
        ("invalid float value", h1, {"f_low": "low"}),
        ("--http is for --watch", h1, {"http": 0}),
        ("must be True or False", h1, {"no_screen": "no"}),
        ("real frequency series", h1, {"psd": np.ones(9)}),
        ("give it as asd", h1, {"psd": FrequencySeries(design().psd ** 0.5, df=1 / 16)}),
        ("both a psd and an asd", h1, {"psd": design(), "asd": design()}),
        ("where one in s is needed", h1, {"end": 3 * units.m}),
        ("psd is given for L1", h1, {"psd": {"L1": design()}}),
        ("pairs of times", h1, {"segments": (GPS, GPS + 9)}),
        ("holds only strain", h1, {"state_mask": 3}),
    ]:
        with pytest.raises(InputError, match=text):
            run_search(strain, BANK, **options)
    results = run_search(h1, BANK, threads=1)
    assert list(tmp_path.iterdir()) == [Path(results)]
    del results
    gc.collect()
    assert list(tmp_path.iterdir()) == []
