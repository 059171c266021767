"""Each term of the ranking, against an independent calculation or the behaviour it is for."""

import lal
import numpy as np
import pytest

from streamchisq.coincidence.astro import source_shares
from streamchisq.coincidence.ranking.noise import Clusters, NoiseModel
from streamchisq.coincidence.ranking.prior import Moments, template_prior
from streamchisq.coincidence.ranking.single import tested_snr_squared as after_tests
from streamchisq.coincidence.subthreshold import average, half_width, ratios
from streamchisq.coincidence.sums import log_odds_of
from streamchisq.model.bank import Bank
from streamchisq.model.candidate import TRANSIENT
from tests.coincidence.made_up import PRIOR, find, reports, triggers


def prior_of(*parts):
    bank = Bank(*np.concatenate(parts, axis=1))
    return template_prior(bank, Moments(np.ones(len(bank)), np.ones(len(bank))))


def test_stars_or_glitch_prone_templates_cost_black_holes_almost_nothing():
    rng = np.random.default_rng(0)
    holes = np.vstack([np.exp(rng.uniform(2, 4, (2, 800))), rng.uniform(-0.5, 0.5, (2, 800))])
    stars = np.vstack([rng.uniform(1, 2, (2, 40_000)), np.zeros((2, 40_000))])
    short = np.vstack([rng.uniform([80, 8], [200, 20], (40, 2)).T, np.full((2, 40), -0.9)])
    alone = prior_of(holes)
    assert np.exp(alone.log_share).sum() == pytest.approx(1)
    for more, most in (stars, 0.1), (short, 0.01):
        lost = alone.log_share - prior_of(holes, more).log_share[:800]
        assert 0 < lost @ np.exp(alone.log_share) < most
    ordinary = alone.region[abs(np.log(holes[0] / holes[1])) < 1]
    assert not set(prior_of(short).region) & set(ordinary)


def test_twins_share_their_signals():
    rng = np.random.default_rng(0)
    rows = np.vstack([np.exp(rng.uniform(2, 4, (2, 2000))), rng.uniform(-1, 1, (2, 2000))])
    twice, once = (np.exp(each.log_share) for each in (prior_of(rows, rows), prior_of(rows)))
    assert abs(2 * twice[:2000] - once).sum() < 0.05


def test_the_tests_spare_a_signal_and_take_a_glitch():
    rows = triggers([1, 2, 3, 4], snr=[8, 100, 12, 12])
    rows["chisq"], rows["burst_snr"] = [33, 500, 30, 90], [4, 100, 14, 0]
    faint, loud, blip, unlike = after_tests(rows)
    assert faint == pytest.approx(64, abs=1e-3)
    assert loud > 900
    assert blip == pytest.approx(144 - 0.9 * 196 + 5.9**2)
    assert unlike == pytest.approx(144 / np.cbrt((1 + (90 / (33.6 + 0.75 * 60**0.5)) ** 3) / 2))


def sources(count=200_000):
    """Delays and amplitudes in H1 and L1, by LAL's antenna patterns."""
    rng = np.random.default_rng(1)
    ra, psi = rng.uniform(0, 2 * np.pi, (2, count // 100))
    dec, cosine = np.arcsin(rng.uniform(-1, 1, len(ra))), rng.uniform(-1, 1, (100, 1))
    seen = []
    for ifo in "H1", "L1":
        site = lal.cached_detector_by_prefix[ifo]
        angles = zip(ra, dec, psi, strict=True)
        plus, cross = np.transpose([lal.ComputeDetAMResponse(site.response, *a, 0) for a in angles])
        toward = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
        delay = -site.location @ toward / lal.C_SI + 0 * cosine
        seen.append((delay.ravel(), (plus * (1 + cosine**2) / 2 + 1j * cross * cosine).ravel()))
    (t1, a1), (t2, a2) = seen
    return t2 - t1, a2 / a1, abs(a1) ** 3 / (abs(a1) ** 3).sum()


def peak(z, delay, times):
    """An SNR series with a mean frequency of 100 Hz and a bandwidth of 60 Hz."""
    lag = times - delay
    return z * np.exp(2j * np.pi * 100 * lag - 2 * (np.pi * 60 * lag) ** 2)


def factor(z, snr=1.15**13):
    factors, shape = np.zeros((1, len(z)), np.float32), (1, len(z))
    table, places = ratios("H1", "L1", round(np.log(snr) / np.log(1.15))), np.arange(len(z))[None]
    average(z[None], np.ones(shape), np.ones(1, complex), table, 4.5, places, factors)
    return factors[0]


def test_a_series_factor_is_the_likelihood_averaged_over_the_sky():
    (delays, amplitudes, weights), snr = sources(), 1.15**13
    half = half_width("H1", "L1")
    for z, delay in (-4.3, 0.003), (-3.5 + 2j, -0.006), (3j, 0.0), (0, 0):
        series = peak(z, delay, delays)
        mean = snr * amplitudes
        exact = weights @ np.exp((series * mean.conj()).real - abs(mean) ** 2 / 2)
        found = factor(peak(z, delay, np.arange(-half, half + 1) / 1024)[None])
        assert np.log(found) == pytest.approx(np.log(exact), abs=0.5)


def test_a_pairs_odds_continue_those_of_a_trigger_and_a_series():
    """Across the threshold, the two ways to the same likelihood ratio must meet."""
    (delays, amplitudes, weights), snr = sources(), 6.5
    mean, series = snr * amplitudes, peak(-4.6, 0.003, delays)
    gain = weights @ np.exp((series * mean.conj()).real - abs(mean) ** 2 / 2)
    alone = np.exp(PRIOR.log_share[0] + snr**2 / 2) * 3 * 8**3 / snr**6 / (60 * np.sqrt(2 * np.pi))
    rows = {"H1": triggers([10], snr=snr), "L1": triggers([10.003], snr=4.6, phase=np.pi)}
    (pair,) = find([reports(ifo, [each], (0, 20)) for ifo, each in rows.items()])
    assert pair.ifos == ("H1", "L1")
    assert log_odds_of(pair.ranking) == pytest.approx(np.log(alone * gain), abs=0.6)


def clusters(score, region, count=1, flagged=0):
    return np.array([(0, score, 1, 0, region, flagged)] * count, TRANSIENT)


def odds(model, *described, counted=False, **more):
    own = clusters(*described, **more)
    return float(own["score"][0] - model.penalties(own, counted)[0])


def quiet_model():
    model = NoiseModel(Clusters(np.full(14, 1 / 14)))
    model.count(clusters(0, 0, 0), 100_000)
    return model


def test_glitches_count_against_their_own_region_and_not_against_themselves():
    quiet, glitchy, once = quiet_model(), quiet_model(), quiet_model()
    glitchy.count(clusters(40, 12, 100), 0)
    once.count(clusters(40, 12), 0)
    signals = 2 / 14 * (8 / np.sqrt(2 * 30 + 25)) ** 3
    assert odds(glitchy, 30, 12) == pytest.approx(np.log(signals / (100 / 11_000)), abs=0.05)
    assert odds(glitchy, 30, 4) == pytest.approx(odds(quiet, 30, 4))
    assert odds(glitchy, 1, 12) == 1
    assert odds(once, 40, 12) < odds(quiet, 40, 12) - 2
    assert odds(once, 40, 12, counted=True) == pytest.approx(odds(quiet, 40, 12), abs=1e-3)


def watched(glitchy, flagged, seconds=10_000):
    model = quiet_model()
    for second in range(seconds):
        rows = triggers([0], snr=5)
        rows["burst_snr"], rows["bad_quality"] = 12 * glitchy(second), flagged(second)
        model.watch(second, rows)
    return model


def test_the_model_follows_a_storm_of_glitches():
    model = watched(lambda second: second % (3 if second > 9700 else 100) == 0, lambda _: False)
    before, during = model.activity(np.array([96_000, 100_000]))
    assert before < 1
    assert during > 8


@pytest.mark.parametrize(("every", "ratio"), [(10, 100), (1000, 1)])
def test_the_model_learns_what_bad_quality_means(every, ratio):
    def flagged(second):
        return second >= 8000

    model = watched(lambda second: second % (every if flagged(second) else 1000) == 0, flagged)
    apart = odds(model, 40, 6) - odds(model, 40, 6, flagged=1)
    assert apart == pytest.approx(np.log(ratio), abs=0.4)


@pytest.mark.parametrize(
    ("masses", "distance", "kind"),
    [
        ((1.46, 1.27), 60, "bns"),  # GW170817
        ((2.1, 1.4), 220, "bns"),  # GW190425
        ((6.3, 1.5), 450, "nsbh"),  # GW200115
        ((15, 8.2), 700, "bbh"),  # GW151226
        ((150, 110), 7000, "bbh"),  # GW190521
        ((0.5, 0.5), 30, "bns"),
    ],
)
def test_known_events_get_their_kind(masses, distance, kind):
    rows = triggers([0])
    rows["sigmasq"] = (10 * distance) ** 2
    shares = source_shares(*masses, rows)
    assert sum(shares) == pytest.approx(1, abs=1e-5)
    assert getattr(shares, kind) > 0.8
