"""The choices of threshold, ranking and bands, from `run` through to its outputs."""

import io

import numpy as np
import pytest

from streamchisq import Bank
from streamchisq.cli.main import main
from streamchisq.reports.plots.summary import summary_figure
from streamchisq.stats.band_rules import BAND_RULES
from streamchisq.stats.bounds import general_kappa_bound
from streamchisq.stats.distance import effective_distance, effective_distance_error
from streamchisq.stats.ranking import RANKINGS
from streamchisq.stats.thresholds import THRESHOLDS
from streamchisq.store.reader import StoreReader
from tests.searching import GPS, LongFilter, design, glitch, measure, noise, search

MASSES = np.array([(30, 25), (8, 5), (60, 60)])


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    """Signals and glitches whose χ² lie on both sides of every threshold."""
    folder, strain = tmp_path_factory.mktemp("given"), noise(128, 0)
    for i, time in enumerate(np.arange(6.5, 124, 4)):
        strain += LongFilter((30, 25), 128).signal(9 + i * 7 % 30, time)
        strain += glitch(128, time - 0.1, 2 + i / 2)
    np.save(folder / f"H-H1_TEST-{GPS}-128.npy", strain)
    np.savetxt(folder / "bank.txt", MASSES)
    return [str(folder / f"H-H1_TEST-{GPS}-128.npy"), f"--bank={folder / 'bank.txt'}"]


@pytest.fixture
def printed(capsys):
    def command(*arguments):
        assert main([*map(str, arguments)]) == 0
        return capsys.readouterr().out

    return command


def listed(printed, out, *options):
    text = printed("triggers", out, "--format=csv", *options)
    return np.genfromtxt(io.StringIO(text), delimiter=",", names=True)


@pytest.mark.parametrize("rule", THRESHOLDS)
def test_the_threshold_decides_the_veto_and_is_the_one_drawn(given, printed, tmp_path, rule):
    options = f"--threshold={rule}", "--mismatch=0.05", "--false-dismissal=0.01", "--chisq-bins=8"
    printed("run", *given, "-o", tmp_path, *options)
    rows = listed(printed, tmp_path)
    verdicts = {
        name: (rows["chisq"] > limit(rows["snr"], 14, general_kappa_bound(0.05), 0.01)).tolist()
        for name, limit in THRESHOLDS.items()
    }
    assert rows["vetoed"].tolist() == verdicts[rule]
    assert verdicts[rule] != verdicts["noncentral" if rule == "ligo-s1" else "ligo-s1"]
    with StoreReader(tmp_path) as store:
        lines = [line for axes in summary_figure(store).axes for line in axes.lines]
    (curve,) = (line for line in lines if line.get_label() == "threshold, 8 bands")
    snr, reduced = curve.get_xydata()[100]
    assert float(printed("threshold", "--snr", snr, *options)) == pytest.approx(14 * reduced, 1e-5)


@pytest.mark.parametrize("name", RANKINGS)
def test_the_ranking_orders_the_summary_and_clusters_the_listing(given, printed, tmp_path, name):
    summary = printed("run", *given, "-o", tmp_path, f"--ranking={name}")
    rows = listed(printed, tmp_path, "--vetoed=no")
    rank = RANKINGS[name](rows["snr"], rows["chisq"], rows["chisq_dof"])
    near = abs(rows["end_time"] - rows["end_time"][:, np.newaxis]) <= 1
    is_event = rank == (near * rank).max(axis=1)
    events = listed(printed, tmp_path, "--vetoed=no", "--cluster=1")
    assert events["end_time"].tolist() == rows["end_time"][is_event].tolist()
    shown = [float(word) for word in summary.split() if word.startswith(str(GPS)[:6])]
    loudest = events["end_time"][np.argsort(-rank[is_event])[:8]]
    np.testing.assert_allclose(shown[:8], loudest, rtol=0, atol=1e-3)


@pytest.mark.parametrize("rule", BAND_RULES)
def test_a_rule_gives_each_template_its_own_bands(given, printed, tmp_path, rule):
    printed("run", *given, "-o", tmp_path, f"--chisq-bins={rule}")
    rows = listed(printed, tmp_path)
    wanted = BAND_RULES[rule](*MASSES.T, 0, 0)
    assert len(set(wanted)) == 3
    found = zip(rows["template_id"], rows["chisq_dof"], strict=True)
    assert set(found) == set(enumerate(2 * wanted - 2))
    sigma = np.sqrt(rows["sigmasq"])
    for column, function in [
        ("eff_distance", effective_distance),
        ("eff_distance_error", effective_distance_error),
    ]:
        np.testing.assert_allclose(rows[column], function(rows["snr"], sigma), rtol=1e-4)


@pytest.mark.parametrize("option", ["--threshold", "--ranking", "--chisq-bins"])
def test_an_unknown_name_is_refused_before_the_search(given, tmp_path, capsys, option):
    assert main(["run", *given, "-o", str(tmp_path / "out"), option, "best"]) == 2
    assert "'best'" in capsys.readouterr().err
    assert not (tmp_path / "out" / "search.sqlite").exists()


def test_too_many_bands_are_lowered_with_a_warning(given, printed, tmp_path, caplog):
    printed("run", *given, "-o", tmp_path, "--chisq-bins=1000")
    assert "from 1000 to 256" in caplog.text
    assert listed(printed, tmp_path)["chisq_dof"].max() <= 510


@pytest.mark.parametrize("p", [64, 128, 256])
def test_many_bands_have_the_right_mean_in_noise(p):
    bank = Bank([1.4, 8, 30, 100], [1.4, 5, 25, 100])
    found = measure(bank, noise(600, 1), np.arange(100.2, 598, 1.07), design(), chisq_bins=p)
    reduced = [[each.chisq / (2 * len(each.shares) - 2) for each in row] for row in found]
    np.testing.assert_allclose(np.mean(reduced, axis=0), 1, atol=0.02)


@pytest.mark.parametrize("p", [64, 128, 256])
@pytest.mark.parametrize("masses", [(1.4, 1.4), (8, 5), (30, 25), (100, 100)])
def test_many_bands_add_little_for_a_matched_signal(masses, p):
    """Under a thirtieth of what the veto allows for a mismatch."""
    signal = LongFilter(masses, 128).signal(100, 120.3)
    trigger = search(Bank(*masses), signal, design(), chisq_bins=p, gate_threshold=0).near(120.3)
    assert trigger["chisq"] < 0.002 * trigger["snr"] ** 2
