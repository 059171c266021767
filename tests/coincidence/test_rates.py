"""False-alarm rates: what the slides count, and that they are calibrated."""

import itertools

import numpy as np
import pytest
from scipy.stats import poisson

from streamchisq.coincidence import finder as finder_module
from streamchisq.coincidence.grid import CELL_NS
from tests.coincidence.made_up import (
    TEMPLATES,
    feed,
    find,
    gaussian_series,
    in_turn,
    near,
    new_finder,
    noise,
    reports,
    revision,
    signal,
    triggers,
)


@pytest.mark.parametrize("ifos", [("H1", "L1"), ("H1", "L1", "V1")])
def test_a_slide_holds_the_foreground_of_shifted_detectors(ifos):
    rng = np.random.default_rng(3)
    # The loud ones meet the others' series. The rest are too faint for the noise model to matter.
    rows = [noise(rng, 40, rate=200) for _ in ifos]
    for each, time in zip(rows, [25.2, 27.4, 21.6], strict=False):
        each["snr"] = each["newsnr"] = np.minimum(each["snr"], 4.7)
        each[0] = triggers([time], snr=7.5)[0]

    def last_step(delays):
        series = gaussian_series(shifts=dict(zip(ifos, delays, strict=True)))
        finder, shifted = new_finder(ifos, series=series), [each.copy() for each in rows]
        for each, delay in zip(shifted, delays, strict=True):
            each["end_time_ns"] += delay * CELL_NS
        streams = (reports(ifo, [each], (0, 30)) for ifo, each in zip(ifos, shifted, strict=True))
        feed(finder, in_turn(streams), end=False)
        finder._recent.held.transients["penalty"] = 0
        return finder._slider.step(lambda _: 0.0)

    slides, sizes = last_step([0] * len(ifos))[1][-1], []
    for k, mirrored in itertools.product([1, 2, 7, 19, 40, 55, 77, 99], [0, 1]):
        delays = (np.arange(len(ifos)) * k).tolist()
        events, _ = last_step(delays[::-1] if mirrored else delays)
        own = slides.slides == k - 1 + mirrored * slides.delays.shape[1] // 2
        assert slides.rankings[own] == pytest.approx([event.ranking for event in events])
        sizes += [len(event.detectors) for event in events]
    assert sizes.count(1) >= 2
    assert sizes.count(2) >= 2


@pytest.mark.parametrize(
    ("ifos", "seconds"), [(("H1",), 3000), (("H1", "L1"), 3000), (("H1", "L1", "V1"), 1500)]
)
def test_counts_under_each_rate_are_poisson(ifos, seconds, monkeypatch):
    monkeypatch.setattr(finder_module, "HIGHEST_FAR", 0.1)  # more events, for a sharper test
    rng = np.random.default_rng(4)
    spans = [(0, seconds // 2), (seconds // 2 + 200, seconds)]
    streams = [reports(ifo, [noise(rng, seconds, 60, 0.02)], (0, seconds)) for ifo in ifos]
    streams[-1] = reports(ifos[-1], [noise(rng, seconds, 60, 0.02)], *spans)
    if len(ifos) == 2:
        streams[0] = reports(ifos[0], [noise(rng, seconds, 60, 0.02)], *spans)
    finder = new_finder(ifos, series=gaussian_series())
    found = feed(finder, in_turn(streams))
    live = seconds - (200 if len(ifos) <= 2 else 0)
    for candidates in found, revision(finder, found).candidates(1.0):
        rates = np.array([each.far for each in candidates if each.far])
        for rate in 0.1, 0.03, 0.01, 0.003, 0.001, 1e-4:
            least, most = poisson.interval(0.995, rate * live)
            assert least <= np.count_nonzero(rates <= rate) <= most


def test_a_rate_with_no_louder_background_is_a_bound_from_the_time_slid():
    (candidate,) = find([reports(i, [signal(49.5, 9, i)], (0, 60)) for i in ("H1", "L1")])
    assert candidate.far_is_bound
    # Slides of 0.1 s to 49.7 s, each way, and each as much shorter than 49.7 s.
    assert 1 / candidate.far == pytest.approx(2 * sum(49.7 - k / 10 for k in range(1, 498)))


@pytest.mark.parametrize("time", [100.3, 100.705, 100.99])
@pytest.mark.parametrize("loud", [{"H1": 40, "L1": 30}, {"H1": 25, "L1": 6.2}])
def test_a_loud_signal_does_not_spoil_the_next(time, loud):
    def quiet_one(with_loud):
        rng, streams = np.random.default_rng(5), []
        for ifo, snr in loud.items():
            rows = [noise(rng, 220), signal(210.5, 6, ifo, templates=1)]
            streams.append(reports(ifo, rows + [signal(time, snr, ifo)] * with_loud, (0, 220)))
        found = find(streams)
        assert len(near(found, time)) == with_loud
        return near(found, 210.5)[0]

    alone, after = quiet_one(False), quiet_one(True)
    assert alone.far_is_bound
    assert after.far_is_bound
    # All that is lost is the time around the signal, in each detector of 2,000 slides.
    left_out = 1.1 + np.hypot(*loud.values()) / 5
    assert 1 / alone.far - 1 / after.far == pytest.approx(4000 * left_out, rel=0.05)


def test_a_glitch_that_meets_noise_is_judged_against_its_own_slides():
    rng = np.random.default_rng(6)
    glitch = signal(100.3, 12, "H1", templates=TEMPLATES)
    chance = signal(100.3, 4.6, "L1", templates=1)
    h1, l1 = [noise(rng, 110), glitch], [noise(rng, 110), chance]
    (candidate,) = near(find([reports("H1", h1, (0, 110)), reports("L1", l1, (0, 110))]), 100.3)
    assert not candidate.far_is_bound


def test_a_glitch_just_after_a_signal_is_still_judged_against_its_own_slides():
    rng, finder = np.random.default_rng(7), new_finder(["H1", "L1"], series=gaussian_series())
    extra = {"H1": [triggers([54.3], snr=9)], "L1": []}
    streams = [
        reports(ifo, [noise(rng, 70), signal(50.3, 30, ifo), *more], (0, 70))
        for ifo, more in extra.items()
    ]
    found = feed(finder, in_turn(streams))
    for candidates in found, revision(finder, found).candidates(1.0):
        (glitch,) = near(candidates, 54.3, 0.1)
        assert glitch.finding.own_louder > 10
        assert glitch.far > 3e-4
