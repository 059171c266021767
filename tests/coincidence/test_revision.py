"""Final rates, borrowed backgrounds and p_astro, on made-up triggers."""

import copy
import functools

import numpy as np
import pytest
from scipy.stats import poisson

from streamchisq.coincidence import signals
from streamchisq.coincidence.astro import p_astro, signal_rate
from tests.coincidence.made_up import (
    HEAVY,
    feed,
    in_turn,
    near,
    new_finder,
    noise,
    plain,
    reports,
    revision,
    signal,
    triggers,
)

IFOS, SECONDS = ("H1", "L1"), 600


def search(extra=lambda ifo: [], state=None, seed=0):
    rng, finder = np.random.default_rng(seed), new_finder(IFOS, state)
    streams = [reports(i, [noise(rng, SECONDS, 20), *extra(i)], (0, SECONDS)) for i in IFOS]
    return finder, feed(finder, in_turn(streams))


@functools.cache
def noise_run():
    return search()


def test_an_early_signal_gets_the_whole_runs_background():
    finder, found = search(lambda ifo: [signal(8.5, 9, ifo)])
    before = copy.deepcopy(finder.state)
    (first,), (final,) = near(found, 8.5), near(revision(finder, found).candidates(1), 8.5)
    assert final.far_at_finding == first.far > 1e-3
    assert final.far_is_bound
    assert 1 / final.far == pytest.approx(2000 * (SECONDS - 50), rel=0.03)
    assert final.p_astro > 0.99
    for name, background in before.backgrounds.items():
        assert (finder.state.backgrounds[name].counts == background.counts).all()


def test_signals_leave_the_background_loudest_first(monkeypatch):
    noise_run()
    monkeypatch.setattr(signals, "SURE_FAR", 0)  # none is taken out as it is found
    times, snrs = np.arange(10.5, SECONDS - 10, 12), np.linspace(5.4, 6.4, 49)
    arrivals = {"H1": (times, 0), "L1": (times + 0.003, np.pi)}
    finder, found = search(
        lambda ifo: [triggers(arrivals[ifo][0], np.arange(49), snrs, arrivals[ifo][1])]
    )
    revised = revision(finder, found)
    clean, final = revision(*noise_run()).state.background(IFOS), revised.candidates(1)
    polluted = finder.state.background(IFOS)
    faintest = near(final, times[0], 0.1)[0]
    slid = revised.state.background(IFOS).cells / clean.cells
    least, most = poisson.interval(0.99, slid * clean.louder(faintest.ranking))
    assert least <= revised.state.background(IFOS).louder(faintest.ranking) <= most
    assert polluted.slid_rate(faintest.ranking).far > 3 * faintest.far
    assert min(near(final, time, 0.1)[0].p_astro for time in times) > 0.9


def test_a_glitch_is_ranked_again_by_those_that_follow_it_and_is_no_signal():
    times = np.arange(30.5, SECONDS, 40)
    finder, found = search(lambda ifo: [triggers(times, HEAVY, 12)] * (ifo == "H1"))
    (first,), (final,) = (
        near(each, 30.5, 0.1) for each in (found, revision(finder, found).candidates(1))
    )
    assert final.ranking < first.ranking - 0.3
    assert final.far > 1 / SECONDS
    assert final.p_astro < 0.05


def test_a_borrowed_background_never_changes():
    lent = revision(*noise_run()).to_lend("other")
    counts = copy.deepcopy((lent.background(IFOS).counts, lent.models["H1"].clusters.counts))
    times = [3.5, 300.5, 590.5]
    finder, found = search(lambda ifo: [signal(t, 5.6, ifo, 1) for t in times], lent, seed=1)
    assert not finder.filed
    assert (finder.state.background(IFOS).counts == counts[0]).all()
    assert (finder.state.models["H1"].clusters.counts == counts[1]).all()
    rates = [near(found, time, 0.1)[0].far for time in times]
    assert rates == pytest.approx([rates[0]] * 3, rel=0.1)
    assert rates[0] < 1e-3
    final = revision(finder, found).candidates(1)
    assert [c["far"] for c in plain(final)] == [each.far for each in found]


def test_p_astro_is_calibrated_on_a_population_whose_rate_it_must_find():
    rng, seconds, rate, least = np.random.default_rng(0), 1e6, 4e-4, 7.0
    true = least * rng.random(rng.poisson(rate * seconds * (8 / least) ** 3)) ** (-1 / 3)
    chance = np.sqrt(least**2 + rng.exponential(2, rng.poisson(1e-3 * seconds)))
    rankings, real = np.r_[true, chance], np.arange(len(true) + len(chance)) < len(true)
    fars, found = 1e-3 * np.exp((least**2 - rankings**2) / 2), 0.0
    for _ in range(30):
        chances = p_astro(rankings, fars, signal_rate(found, seconds, 4e-6))
        found = chances.sum()
    assert signal_rate(found, seconds, 4e-6) == pytest.approx(rate, rel=0.15)
    for low, high in (0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1.01):
        own = (chances >= low) & (chances < high)
        deviation = np.sqrt((chances[own] * (1 - chances[own])).sum())
        assert abs(real[own].sum() - chances[own].sum()) < 3 * deviation


def test_a_poor_detector_that_starts_first_changes_nothing_for_the_others():
    def found(with_poor):
        rng = np.random.default_rng(0)
        streams = [reports(i, [noise(rng, 150), signal(120.5, 7, i)], (40, 150)) for i in IFOS]
        poor = noise(rng, 30)
        poor["sigmasq"] /= 1e4
        streams += [reports("K1", [poor], (0, 30))] * with_poor
        finder = new_finder([stream[0].ifo for stream in streams])
        final = revision(finder, feed(finder, in_turn(streams))).candidates(1)
        return np.array([(c.ranking, c.far, c.p_astro) for c in final if c.observing == IFOS])

    alone = found(False)
    assert alone[:, 2].max() > 0.99
    assert found(True) == pytest.approx(alone, rel=1e-3)
