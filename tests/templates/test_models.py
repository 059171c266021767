"""Models' names, PyCBC's rules, and the columns that change a template, against PyCBC."""

import numpy as np
import pytest

from streamchisq import Bank, InputError, Settings
from streamchisq.templates.cache import prepared
from streamchisq.templates.waveforms import waveform
from tests.searching import RATE, design, noise, search

LIGHT, HEAVY = (1.6, 1.3, 0.04, -0.02), (20.0, 8.0, 0.3, -0.2)


def of_pycbc(binary, seconds=4, **options):
    from pycbc.waveform import get_fd_waveform

    source = dict(zip(["mass1", "mass2", "spin1z", "spin2z"], binary, strict=True))
    h, _ = get_fd_waveform(delta_f=1 / seconds, f_lower=25, **source, **options)
    h.resize(seconds * RATE // 2 + 1)
    return h


def assert_same(ours, theirs):
    """The same size and band, and the same phase but for a constant."""
    f = theirs.sample_frequencies.numpy()
    a, b = ours.spectrum(f[f < 960]), theirs.numpy()[f < 960]
    assert np.count_nonzero((a != 0) != (b != 0)) <= 1
    assert np.linalg.norm(a) == pytest.approx(np.linalg.norm(b), rel=2e-3)
    assert abs(np.vdot(a, b)) > 0.998 * np.linalg.norm(a) * np.linalg.norm(b)


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("TaylorF2", -1),
        ("SPAtmplt", -1),
        ("TaylorF2threePointFivePN", 7),
        ("TaylorF2twoPN", 4),
        ("SPAtmpltthreePN", 6),
        ("TaylorF2newtonian", 0),
    ],
)
def test_an_order_in_a_name(name, order):
    ours = waveform(Bank(*HEAVY), Settings(approximant=name), 0)
    assert_same(ours, of_pycbc(HEAVY, approximant="TaylorF2", phase_order=order))


@pytest.mark.parametrize(
    "name",
    ["IMRPhenomDD", "xTaylorF2", "TaylorF2twoPNx", "twoPN", "TaylorF2 IMRPhenomD", "imrphenomd"],
)
def test_a_name_must_be_exact(name):
    for bank, settings in (
        (Bank(9, 8), Settings(approximant=name)),
        (Bank(9, 8, approximant=name), Settings()),
    ):
        with pytest.raises(InputError, match=r"no waveform model|needs a condition"):
            prepared(bank, settings)


@pytest.mark.parametrize(
    "rules",
    [
        ["SPAtmplt:mtotal<4", "IMRPhenomD:else"],
        ["TaylorF2:(mtotal > 4) & (mchirp <= 5)", "IMRPhenomXAS:q>2", "IMRPhenomD"],
        [
            "TaylorF2:(chi_eff < -0.1) | (mass1 * 2 > 3 ** 3)",
            "SPAtmplt:abs(spin2z)>eta",
            "IMRPhenomD",
        ],
    ],
)
def test_rules_choose_what_pycbc_chooses(rules):
    from pycbc.io import WaveformArray
    from pycbc.waveform.bank import parse_approximant_arg

    rng = np.random.default_rng(1)
    columns = {f"mass{n}": np.exp(rng.uniform(0, 3, 200)) for n in "12"}
    columns |= {f"spin{n}z": rng.uniform(-0.9, 0.9, 200) for n in "12"}
    theirs = parse_approximant_arg(rules, WaveformArray.from_kwargs(**columns)).tolist()
    assert len(set(theirs)) == len(rules)
    for text in " ".join(rules), ", ".join(map(repr, rules)):
        bank, settings = Bank(**columns), Settings(approximant=text)
        assert [waveform(bank, settings, i).approximant for i in range(200)] == theirs


@pytest.mark.parametrize(
    "condition",
    ["mtotal", "mtotl<4", "mtotal<", "print(1)<2", "mtotal.real<4", "[4][0]>q", "-" * 900 + "q<"],
)
def test_a_condition_is_never_run(condition):
    with pytest.raises(InputError, match="is not a condition"):
        prepared(Bank(9, 8), Settings(approximant=f"TaylorF2:{condition} IMRPhenomD"))


@pytest.mark.parametrize(
    ("binary", "model", "options"),
    [
        (LIGHT, "TaylorF2", {"phase_order": 4}),
        (HEAVY, "TaylorF2", {"amplitude_order": 4}),
        (HEAVY, "TaylorF2", {"spin_order": 3}),
        (LIGHT, "TaylorF2", {"lambda1": 900, "lambda2": 1500, "tidal_order": 10}),
        (LIGHT, "TaylorF2", {"dchi2": 0.05}),
        (LIGHT, "IMRPhenomD_NRTidalv2", {"lambda1": 300, "lambda2": 600}),
        (LIGHT, "TaylorF2Ecc", {"eccentricity": 0.1}),
        (HEAVY, "IMRPhenomXHM", {"mode_array": "32 3-2"}),
    ],
)
def test_options_are_applied(binary, model, options):
    ours = waveform(Bank(*binary, approximant=model, options=options), Settings(), 0)
    theirs = of_pycbc(binary, approximant=model, **options)
    assert not ours.unused
    assert_same(ours, theirs)
    with pytest.raises(AssertionError):
        assert_same(waveform(Bank(*binary, approximant=model), Settings(), 0), theirs)


def test_an_option_that_a_model_lacks_is_named(caplog):
    options = {"eccentricity": [0.1, 0, 0], "lambda2": [0, 500, 500], "phase_order": [7, -1, -1]}
    models = ["IMRPhenomD", "IMRPhenomDtwoPN", "SPAtmplt"]
    bank = Bank([20, 21, 22], 8, approximant=models, options=options)
    plain = prepared(Bank([20, 21, 22], 8, approximant=["", "", "TaylorF2"]), Settings())
    assert all(map(np.array_equal, prepared(bank, Settings()), plain))
    assert sorted(caplog.messages) == [
        "ignoring eccentricity in 1 template: IMRPhenomD takes no account of it",
        "ignoring lambda2 in 1 template: IMRPhenomDtwoPN takes no account of it",
        "ignoring lambda2 in 1 template: SPAtmplt takes no account of it",
        "ignoring phase_order in 1 template: IMRPhenomDtwoPN takes no account of it",
    ]


@pytest.mark.parametrize(
    ("binary", "model", "f_final"),
    [
        (LIGHT, "TaylorF2", 29),
        (LIGHT, "TaylorF2", 49),
        (HEAVY, "IMRPhenomD", 80),
        (HEAVY, "TaylorF2", 200),
    ],
)
def test_a_cut_template_gives_pycbcs_snr_at_the_mergers_time(binary, model, f_final):
    from pycbc.filter import matched_filter, sigmasq
    from pycbc.types import FrequencySeries, TimeSeries

    seconds, merger = 128, 110.25
    cut = of_pycbc(binary, seconds, approximant=model, f_final=f_final)
    f = cut.sample_frequencies.numpy()
    cut.data[f > f_final] = 0
    psd = FrequencySeries(design().bridged(f), 1 / seconds)
    power = sigmasq(cut, psd, 25)
    whole = of_pycbc(binary, seconds, approximant=model, f_final=900 if binary == LIGHT else 200)
    signal = np.fft.irfft(whole.numpy() * np.exp(-2j * np.pi * f * merger)) * RATE
    strain = 15 * signal / power**0.5 + noise(seconds, 2)
    theirs = abs(matched_filter(cut, TimeSeries(strain, 1 / RATE), psd, 25).numpy())

    bank = Bank(*binary, approximant=model, f_final=f_final)
    found = search(bank, strain, design(), gate_threshold=0)
    trigger, time = (each[found.triggers["snr"].argmax()] for each in (found.triggers, found.times))
    assert trigger["snr"] == pytest.approx(theirs.max(), rel=0.01)
    assert trigger["sigmasq"] == pytest.approx(power, rel=0.005 + 0.3 / (f_final - 25))  # edge bins
    assert time == pytest.approx(theirs.argmax() / RATE, abs=0.5 / RATE + 0.005 / (f_final - 25))
    assert time == pytest.approx(merger, abs=0.05)
    assert not trigger["vetoed"]
