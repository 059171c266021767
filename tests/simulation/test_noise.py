import numpy as np
import pytest
from scipy import signal, stats

from streamchisq.model.clock import NS, Span
from streamchisq.model.spectrum import Spectrum
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.glitches import Glitch
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate

GPS = 1_400_000_000
WHITE = Spectrum([0, 128], [1 / 128, 1 / 128])


def span(start, end):
    return Span(round(start * NS) + GPS * NS, round(end * NS) + GPS * NS)


@pytest.mark.parametrize(("ifo", "model"), [("H1", "aLIGOZeroDetHighPower"), ("V1", "AdvVirgo")])
def test_the_spectrum_is_the_design_curve_with_no_leak_from_seams(ifo, model):
    from pycbc.psd import from_string

    samples = Noise(ifo, design_spectrum(ifo)).samples(GPS * 2048, (GPS + 1024) * 2048)
    frequencies, psd = signal.welch(samples, 2048, nperseg=8192)
    expected = from_string(model, 4097, 0.25, 9).numpy()
    for low, high in [(12, 30), (30, 100), (100, 400), (500, 1000)]:
        band = (frequencies >= low) & (frequencies < high)
        assert np.mean(psd[band] / expected[band]) == pytest.approx(1, abs=0.02)
    steep = Spectrum([10, 20, 40, 100], [1, 1, 1e-12, 1e-12])
    frequencies, psd = signal.welch(Noise(ifo, steep, 256).samples(0, 256_000), 256, nperseg=2048)
    assert psd[(frequencies > 60) & (frequencies < 95)].mean() == pytest.approx(1e-12, 0.05, 0)


def test_noise_is_gaussian_and_independent_between_detectors_seeds_and_times():
    count = 56 * 256 * 4
    rows = [
        Noise(ifo, WHITE, 256, seed).samples(start, start + count)
        for ifo, seed, start in [("H1", 0, 0), ("L1", 0, 0), ("H1", 1, 0), ("H1", 0, count)]
    ]
    assert stats.kstest(np.concatenate(rows), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef(rows) - np.eye(4)).max() < 0.02


def test_drift_scales_the_noise_slowly():
    steady, drifting = (Noise("H1", WHITE, 256, drift=x).samples(0, 256 * 3600) for x in (0, 0.3))
    gain = drifting / steady
    assert 0.7 <= gain.min() < 0.95 < 1.05 < gain.max() <= 1.3
    assert np.abs(np.diff(gain)).max() < 0.3 * 2 * np.pi / 300 / 256


@pytest.mark.parametrize(("start", "block_seconds"), [(0, 1), (3.25, 0.37), (57, 100)])
def test_samples_do_not_depend_on_blocks_start_or_outages(start, block_seconds):
    def stream(times, **options):
        glitch = Glitch("H1", span(60, 61).start_ns, "scattering", 30, WHITE)
        return list(simulate([Noise("H1", WHITE, 256, drift=0.2)], times, [glitch], **options))

    (whole,) = stream(span(0, 130), block_seconds=130)
    expected, got = whole.samples.copy(), np.full(130 * 256, np.nan)
    expected[: int(start * 256)] = expected[70 * 256 : 90 * 256] = np.nan
    outages = {"H1": [span(75, 90), span(70, 80), span(71, 72), span(-9, -3)]}
    for block in stream(span(start, 130), block_seconds=block_seconds, outages=outages):
        got[block.start - whole.start : block.end - whole.start] = block.samples
    np.testing.assert_array_equal(got, expected)
