import pytest
from scipy import stats

from streamchisq.cli.main import main
from streamchisq.cli.threshold import RULES
from streamchisq.stats.thresholds import THRESHOLDS

PAPER = "--chisq-bins 8 --kappa 0.06 --false-dismissal 2.5e-4 --snr 20"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (PAPER, 86.94),
        (f"{PAPER} --threshold sigma", 92.56),
        (f"{PAPER} --threshold footnote", 85.41),
        (f"{PAPER} --threshold ligo-s1", 100),
        (f"{PAPER} --known-phase", stats.ncx2.isf(2.5e-4, 7, 24)),
        ("--snr 10", stats.ncx2.isf(2.5e-4, 30, 100 / 0.97**2 - 100)),
        ("--snr 10 --mismatch 0", stats.chi2.isf(2.5e-4, 30)),
    ],
)
def test_it_prints_one_number(options, expected, capsys):
    assert main(["threshold", *options.split()]) == 0
    assert float(capsys.readouterr().out) == pytest.approx(expected, abs=0.005)


def test_every_threshold_is_offered():
    assert list(RULES) == list(THRESHOLDS)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--snr -1", "snr is -1"),
        ("--snr nan", "snr must be finite"),
        ("--snr 1e200", "too large"),
        ("--snr 5 --chisq-bins 1", "--chisq-bins is 1"),
        ("--snr 5 --kappa -0.1", "kappa is -0.1"),
        ("--snr 5 --mismatch 1", "mismatch is 1"),
        ("--snr 5 --false-dismissal 1", "false_dismissal is 1"),
        ("--snr 5 --kappa 0.1 --mismatch 0.1", "not allowed with"),
        ("--snr 5 --known-phase --threshold ligo-s1", "unknown phase"),
    ],
)
def test_bad_input_exits_2(options, cause, capsys):
    assert main(["threshold", *options.split()]) == 2
    printed = capsys.readouterr()
    assert cause in printed.err
    assert not printed.out
