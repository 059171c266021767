import numpy as np
import pytest

from streamchisq.cli.main import main
from streamchisq.formats.banks import read_bank
from streamchisq.simulation.design import design_spectrum

COLUMNS = ("mass1", "mass2", "spin1z", "spin2z")


def make(path, options):
    assert main(["bank", "-o", str(path), *options.split()]) == 0
    return read_bank(path)


def share_matched(path, signals, spectrum, least, seconds, model="IMRPhenomD"):
    """The share of signals that reach a match with some template, all by PyCBC."""
    from pycbc.filter import match
    from pycbc.types import FrequencySeries
    from pycbc.waveform import FilterBank, get_fd_waveform

    size, step = 1024 * seconds + 1, 1 / seconds
    psd = FrequencySeries(spectrum.at(np.arange(size) * step) * 1e40, step)
    bank = FilterBank(str(path), size, step, np.complex128, approximant=model)
    templates = [bank[row] for row in range(len(bank))]
    reached = 0
    for row in signals:
        source = dict(zip(COLUMNS, row, strict=True))
        signal, _ = get_fd_waveform(approximant=model, delta_f=step, f_lower=25, **source)
        signal.resize(size)
        chirp_mass = (row[0] * row[1]) ** 0.6 / (row[0] + row[1]) ** 0.2
        nearest = np.argsort(abs(bank.table.mchirp - chirp_mass))
        reached += any(match(templates[i], signal * 1e20, psd, 25)[0] >= least for i in nearest)
    return reached / len(signals)


def test_black_holes_are_covered_by_pycbcs_match(tmp_path):
    bank = make(tmp_path / "b.hdf", "--mass 25 50 --spin -0.4 0.4")
    signals = np.random.default_rng(1).uniform([25, 25, -0.4, -0.4], [50, 50, 0.4, 0.4], (500, 4))
    assert share_matched(tmp_path / "b.hdf", signals, design_spectrum("H1"), 0.97, 2) >= 0.99
    assert len(bank) < 100
    assert (bank.mass1 >= bank.mass2).all()
    assert 25 <= bank.mass2.min() <= bank.mass1.max() <= 50
    assert abs(np.r_[bank.spin1z, bank.spin2z]).max() <= 0.4


def test_long_signals_are_covered_in_real_noise(data, tmp_path):
    from streamchisq.formats.spectra import read_spectrum

    psd = data / "psd/GWTC1_GW150914_PSDs.dat"
    make(tmp_path / "b.hdf", f"--mass 3 3.03 --spin 0 0 --minimal-match 0.95 --psd L1:{psd}")
    signals = np.random.default_rng(2).uniform([3, 3, 0, 0], [3.03, 3.03, 0, 0], (100, 4))
    spectrum = read_spectrum(psd, "psd", "L1")
    assert share_matched(tmp_path / "b.hdf", signals, spectrum, 0.95, 32) >= 0.99


def test_the_seed_decides_the_bank_in_either_format(tmp_path):
    options = "--mass 80 90 --mass2 30 40 --spin 0 0.5 --spin2 0 0 --max-mass-ratio 2.5 --f-low 20"
    hdf, text = (make(tmp_path / name, options) for name in ("a.hdf", "a.csv"))
    for name in (*COLUMNS, "f_lower"):
        np.testing.assert_allclose(getattr(text, name), getattr(hdf, name), rtol=1e-6)
    assert (hdf.f_lower == 20).all()
    assert (hdf.mass1 / hdf.mass2 <= 2.5).all()
    assert hdf.spin1z.all()
    assert not hdf.spin2z.any()
    assert make(tmp_path / "b.hdf", options + " --seed 1").mass1[0] != hdf.mass1[0]


def test_one_point_needs_one_template(tmp_path):
    bank = make(tmp_path / "b.csv", "--mass 30 30 --spin 0 0 --approximant IMRPhenomXAS")
    assert (list(bank.mass1), list(bank.approximant)) == ([30], ["IMRPhenomXAS"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--mass 100 5", "give the least and then the most"),
        ("--mass nan 5", "give the least and then the most"),
        ("--mass 5 100 --spin -2 2", "both from -1 to 1"),
        ("--mass 0.1 100", "over the limit of 1,000 s"),
        ("--mass 0.5 100", "templates, over the limit"),
        ("--mass 5 9000", "no power in the band"),
        ("--mass 5 100 --minimal-match 97", "--minimal-match is 97"),
        ("--mass 50 60 --mass2 5 10 --max-mass-ratio 2", "need 5 or more"),
        ("--mass 5 100 --approximant Mine", "--approximant"),
        ("--mass 5 100 --seed -1", "--seed is -1"),
        ("--mass 5 100 -o bank.xml", "must end in"),
        ("--mass 5 100 -o absent/bank.hdf", "there is no folder"),
    ],
)
def test_refusals_come_before_the_work(tmp_path, monkeypatch, capfd, options, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["bank", "-o", "b.hdf", *options.split()]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())
