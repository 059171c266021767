import numpy as np
import pytest

from streamchisq.formats.spectra import read_spectrum


@pytest.mark.parametrize(
    ("name", "kind", "ifo", "column"),
    [
        ("GW150914_095045-PYCBC-H1-PSD.txt", "psd", None, 1),
        ("GW170814_H1_ASD.txt", "asd", "H1", 1),
        ("ZERO_DET_high_P.txt.gz", "asd", "V1", 1),
        ("GWTC1_GW150914_PSDs.dat", "psd", "H1", 1),
        ("GWTC1_GW150914_PSDs.dat", "psd", "L1", 2),
    ],
)
def test_real_text(data, refusal, name, kind, ifo, column):
    path = data / "psd" / name
    table, spectrum = np.loadtxt(path), read_spectrum(path, kind, ifo)
    np.testing.assert_array_equal(spectrum.frequencies, table[:, 0])
    np.testing.assert_array_equal(spectrum.psd, table[:, column] ** (2 if kind == "asd" else 1))
    other = "psd" if kind == "asd" else "asd"
    assert f"give the file as --{kind}" in refusal(read_spectrum, path, other, ifo)


def test_xml_agrees_with_lal(data, refusal):
    from igwn_ligolw import utils
    from lalmetaio import series as lal_series

    path = data / "psd/gwcelery_psd.xml.gz"
    document = utils.load_filename(str(path), contenthandler=lal_series.PSDContentHandler)
    for ifo, series in lal_series.read_psd_xmldoc(document).items():
        spectrum = read_spectrum(path, "psd", ifo)
        np.testing.assert_array_equal(spectrum.psd, series.data.data)
        np.testing.assert_array_equal(spectrum.frequencies, series.deltaF * np.arange(8193))
    assert "for K1: it holds spectra for V1, H1, L1" in refusal(read_spectrum, path, "psd", "K1")


def test_falling_and_repeated_frequencies_holes_and_remarks(saved):
    text = "Virgo,f,H1,note\n1e-46,30,1,a\n,20,1,b\n3e-46,10,1,c\n4e-46,10,1,d"
    spectrum = read_spectrum(saved(text), "psd", "V1")
    assert spectrum.frequencies.tolist() == [10, 20, 30]
    assert spectrum.psd.tolist() == [3e-46, 0, 1e-46]


def test_another_detectors_spectrum_is_used_with_a_warning(saved, caplog):
    assert read_spectrum(saved("f H1\n10 2\n20 3"), "asd", "L1").psd.tolist() == [4, 9]
    assert "which is H1's, for L1" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("10 1e-23\n20 -1e-23", "negative at 20 Hz"),
        ("10 1e-23\n30 1e-23\n20 1e-23\n40 1e-23", "line 3: the frequencies are out of order"),
        ("10 1e-23 1e-23\n20 1e-23 1e-23", "name their detectors in a header"),
        ("f,H1,L1\n10,1e-23,\n20,1e-23,", "no value above zero"),
        ("1e-23\n2e-23", "has one column"),
        ("1126259446 1126259478\n1126259546 1126259578", "is not a frequency"),
        ("mass1,mass2\n1,1\n2,2", "holds masses"),
    ],
)
def test_refusals(saved, refusal, text, cause):
    assert cause in refusal(read_spectrum, saved(text), "asd", "L1")
