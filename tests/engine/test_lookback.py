"""The burst test, and SNR series of past windows."""

import numpy as np
import pytest

from streamchisq import Bank, Settings, Spectrum
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import joined
from streamchisq.model.strain import StrainBlock
from tests.searching import GPS, RATE, design, frequencies, noise

BANK = Bank([40, 12, 3], [35, 9, 2])


@pytest.fixture(scope="module")
def bank():
    with FilterBank.prepare(BANK, Settings(), 1) as prepared:
        yield prepared


def push(search, strain, start=0):
    block = StrainBlock("H1", (GPS + start) * RATE, RATE, strain)
    return joined(report.triggers for report in search.push(block))


@pytest.mark.parametrize(("centre", "width"), [(25, 0.9), (130, 0.5), (47, 0.06), (210, 0.15)])
def test_a_burst_gets_its_optimal_snr(bank, centre, width):
    f = np.maximum(frequencies(32), 1e-3)
    shape = np.exp(-0.5 * (np.log(f / centre) / width) ** 2 + 1j) * (f >= 25)
    shape *= 60 / np.sqrt(4 * (abs(shape) ** 2 / design().at(f)).sum() / 32)
    strain = noise(32, 0) + np.fft.irfft(shape * np.exp(-2j * np.pi * f * 20.6)) * RATE
    found = push(DetectorSearch(bank, "H1", design()), strain)
    heavy = found[found["template_id"] == 0]
    loudest = heavy[heavy["snr"].argmax()]
    assert loudest["burst_snr"] == pytest.approx(60, rel=0.06)
    assert (found["burst_snr"][abs(found["end_time_ns"] / NS - GPS - 20.6) > 1] < 6).all()


def test_noise_holds_no_burst_where_the_detector_is_nearly_deaf():
    f = design().frequencies
    walled = Spectrum(f, design().psd * np.where(f < 29, 1e4, 1))
    with FilterBank.prepare(BANK, Settings(snr_threshold=3), 1) as bank:
        search, loudest = DetectorSearch(bank, "H1", walled), []

        def loud_peaks(frame):
            peaks = bank.peaks(frame)
            peaks["snr"] = 6
            loudest.append(peaks)
            return peaks

        search._peaks = loud_peaks
        push(search, noise(128, 2, walled))
    assert 3.5 < joined(loudest)["burst_snr"].max() < 6


def test_a_past_window_is_as_it_was_and_agrees_with_a_measurement(bank):
    strain, gate = noise(150, 1), Span((GPS + 18) * NS, (GPS + 19) * NS)
    search = DetectorSearch(bank, "H1", design(), [gate])
    times = (GPS + 20) * NS + NS // 8 + np.arange(0, 1024, 112) * NS // 1024 + np.zeros((3, 1), int)
    push(search, strain[: 22 * RATE])
    first = search.snippets(GPS + 20, np.arange(3), times, 14)
    push(search, strain[22 * RATE :], 22)
    again = search.snippets(GPS + 20, np.arange(3), times, 14)
    assert (first.z == again.z).all()
    for template, place in (0, 0), (1, 4), (2, 9):
        measured = search.measure(template, int(times[template, place]))
        assert first.z[template, place] == pytest.approx(measured.series[114:143], abs=2e-3)
        assert first.sigmasq[template, place] / measured.sigmasq == pytest.approx(1, rel=1e-4)
    assert search.snippets(GPS - 5, np.arange(3), times, 14) is None
