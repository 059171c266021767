import subprocess
import sys

import numpy as np
import pytest
from pycbc.events.ranking import newsnr
from pycbc.pnutils import get_freq
from scipy import integrate, stats

from streamchisq.stats.band_rules import BAND_RULES
from streamchisq.stats.ranking import RANKINGS
from streamchisq.stats.thresholds import THRESHOLDS, noncentral_threshold, sigma_threshold


def tail_by_quadrature(value, dof, noncentrality):
    """χ² is one shifted Gaussian squared, plus a central χ² with one degree of freedom less."""
    shift = np.sqrt(noncentrality)
    angle = np.linspace(0, np.arcsin(np.sqrt(min(1, (4 * dof + 400) / value))), 20001)
    rest, reach = np.sqrt(value) * np.sin(angle), np.sqrt(value) * np.cos(angle)
    beyond = stats.norm.sf(reach - shift) + stats.norm.sf(reach + shift)
    inside = integrate.simpson(stats.chi.pdf(rest, dof - 1) * beyond * reach, x=angle)
    return inside + stats.chi2.sf(rest[-1] ** 2, dof - 1)


@pytest.mark.parametrize("false_dismissal", [0.5, 2.5e-4, 1e-12])
@pytest.mark.parametrize("dof", [2, 30, 510])
def test_the_noncentral_threshold_has_the_asked_tail(dof, false_dismissal):
    snr = np.array([0, 1e-3, 5, 100, 1290, 1292, 1e4, 1e6])
    values = noncentral_threshold(snr, dof, 0.06, false_dismissal)
    tails = [tail_by_quadrature(v, dof, 0.06 * s**2) for v, s in zip(values, snr, strict=True)]
    assert np.array(tails) / false_dismissal == pytest.approx(1, rel=1e-5)


def test_the_number_of_sigmas_can_be_chosen():
    assert sigma_threshold(0, 8, 0.06, 0.1, sigmas=3) == 8 + 3 * 4


def test_ligo_s1_grows_with_the_number_of_bands():
    assert THRESHOLDS["ligo-s1"](10, 30, 0, 0.1) == 5 * 16 + 15


@pytest.mark.parametrize("threshold", THRESHOLDS.values())
def test_thresholds_broadcast(threshold):
    table = threshold([[5], [50]], [2, 14, 30], 0.06, 1e-3)
    assert table.shape == (2, 3)
    assert table[1, 2] == threshold(50, 30, 0.06, 1e-3)
    assert threshold([], [], 0.06, 1e-3).shape == (0,)


def test_reweighted_snr_is_pycbcs():
    snr, chisq = np.linspace(4, 40, 50), np.geomspace(3, 3000, 50)
    assert RANKINGS["newsnr"](snr, chisq, 30) == pytest.approx(newsnr(snr, chisq / 30))


def test_the_other_rankings():
    snr, chisq = [10, 10, 0], [60, 0, 0]
    assert RANKINGS["tama"](snr, chisq, 30).tolist() == [50, np.inf, 0]
    assert RANKINGS["snr"](snr, chisq, 30).tolist() == snr


def test_band_rules_are_pycbcs():
    rng = np.random.default_rng(1)
    columns = [*rng.uniform(1, 40, (2, 50)), *rng.uniform(-0.9, 0.9, (2, 50))]
    live = 0.72 * get_freq("fSEOBNRv4Peak", *columns) ** 0.7
    offline = 1.75 * (get_freq("fSEOBNRv2Peak", *columns) - 60) ** 0.5
    assert BAND_RULES["pycbc-live"](*columns).tolist() == [int(p) for p in live]
    assert BAND_RULES["pycbc-inspiral"](*columns).tolist() == [int(p) for p in offline]


@pytest.mark.parametrize("rule", BAND_RULES.values())
def test_the_heaviest_template_gets_two_bands(rule):
    assert rule(10_000, 10_000, 1, -1) == 2


def test_what_a_search_needs_imports_nothing_slow():
    script = (
        "import sys\n"
        "from streamchisq.stats import band_rules, bounds, distance, ranking, thresholds\n"
        "thresholds.noncentral_threshold(5, 30, 0.06, 1e-3)\n"
        "print(*{'scipy.stats', 'scipy.signal', 'lal'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "\n"
