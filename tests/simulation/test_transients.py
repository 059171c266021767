import weakref
from dataclasses import replace

import numpy as np
import pytest

from streamchisq.formats.injections_writer import write_injections
from streamchisq.model.clock import NS
from streamchisq.model.errors import InputError
from streamchisq.model.injection import Injection
from streamchisq.model.strain import StrainBlock
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.glitches import GLITCH_KINDS, Glitch
from streamchisq.simulation.transients import Adder

GPS = 1_400_000_000
TIME = (GPS + 28) * NS + 123_000_000
PSD = design_spectrum("H1")
SKY = {"ra": 1.3, "dec": -0.7, "inclination": 0.8, "polarization": 0.4, "coa_phase": 2.0}
HEAVY = Injection(end_time_ns=TIME, mass1=36, mass2=29, spin1z=0.3, distance=400, **SKY)


def alone(transient, ifo, rate=2048):
    """Add a transient to 32 s of zeros, a second at a time."""
    add = Adder([transient])
    blocks = (StrainBlock(ifo, (GPS + i) * rate, rate, np.zeros(rate)) for i in range(32))
    return np.concatenate([add(block).samples for block in blocks])


def pycbc_snr(samples, rate=2048, low=10, high=None):
    from pycbc.filter import sigma
    from pycbc.psd import aLIGOZeroDetHighPower
    from pycbc.types import TimeSeries

    psd = aLIGOZeroDetHighPower(16 * rate + 1, 1 / 32, 9)
    return sigma(TimeSeries(samples, 1 / rate), psd, low, high)


@pytest.mark.parametrize("kind", GLITCH_KINDS)
def test_a_glitch_has_its_snr_time_and_detector(kind):
    glitch = Glitch("H1", TIME, kind, 40, PSD)
    samples = alone(glitch, "H1")
    assert pycbc_snr(samples) == pytest.approx(40, rel=2e-3)
    centre = np.average(np.arange(len(samples)), weights=samples**2) / 2048
    assert centre == pytest.approx(28.123, abs=1e-4)
    assert not alone(glitch, "L1").any()


@pytest.mark.parametrize(
    ("change", "ifo", "rate"),
    [
        ({"approximant": "IMRPhenomXPHM"}, "H1", 2048),
        ({}, "V1", 1024),
        ({"approximant": "SEOBNRv4", "f_lower": 15, "taper": "none"}, "L1", 2048),
        ({"spin1x": 0.5, "f_ref": 30}, "L1", 4096),
        ({"mass1": 8, "mass2": 1.4, "f_lower": 25}, "K1", 2048),
    ],
)
def test_a_chirp_is_what_pycbc_injects(tmp_path, change, ifo, rate):
    from pycbc.detector import Detector
    from pycbc.inject import InjectionSet
    from pycbc.types import TimeSeries
    from scipy.signal import resample

    chirp = Chirp(replace(HEAVY, **change))
    write_injections(tmp_path / "one.hdf", [chirp.injection])
    theirs = TimeSeries(np.zeros(32 * 8192), 1 / 8192, epoch=GPS)
    InjectionSet(str(tmp_path / "one.hdf")).apply(theirs, ifo)
    expected = resample(theirs.numpy(), 32 * rate)
    snr = pycbc_snr(expected, rate)
    assert pycbc_snr(alone(chirp, ifo, rate) - expected, rate, 30, 0.35 * rate) < 0.01 * snr
    assert chirp.snr(ifo, PSD, rate) == pytest.approx(snr, rel=3e-3)
    delay = Detector(ifo).time_delay_from_earth_center(SKY["ra"], SKY["dec"], TIME / NS)
    assert (chirp.arrival_ns(ifo) - TIME) / NS == pytest.approx(delay, abs=1e-6)


@pytest.mark.parametrize(
    ("mass1", "mass2", "model"),
    [(1.6, 1.4, "TaylorF2"), (8, 1.4, "IMRPhenomD"), (50, 50, "IMRPhenomD")],
)
def test_a_chirp_matches_its_template_at_its_arrival(mass1, mass2, model):
    from pycbc.filter import matched_filter
    from pycbc.psd import aLIGOZeroDetHighPower
    from pycbc.types import TimeSeries
    from pycbc.waveform import get_fd_waveform

    source = {"mass1": mass1, "mass2": mass2, "f_lower": 40}
    chirp = Chirp(replace(HEAVY, spin1z=0, **source)).scaled(20, {"H1": PSD}, f_low=40)
    template, _ = get_fd_waveform(approximant=model, delta_f=1 / 32, **source)
    template.resize(32 * 2048 + 1)
    psd = aLIGOZeroDetHighPower(len(template), 1 / 32, 9)
    strain = TimeSeries(alone(chirp, "H1", 4096), 1 / 4096)
    snr = abs(matched_filter(template, strain, psd, 40, 1024).numpy())
    assert snr.max() == pytest.approx(20, rel=5e-3)
    assert snr.argmax() / 4096 == pytest.approx(chirp.arrival_ns("H1") / NS - GPS, abs=2e-4)


def test_scaling_sets_the_network_snr():
    chirp = Chirp(HEAVY).scaled(17, {"H1": PSD, "L1": PSD})
    snrs = [pycbc_snr(alone(chirp, ifo)) for ifo in ("H1", "L1")]
    assert np.hypot(*snrs) == pytest.approx(17, rel=2e-3)


def test_missing_data_stays_missing_and_the_input_is_not_changed():
    samples = np.full(2048, 1e-22, np.float32)
    samples[100:200], samples[300] = 0, np.nan
    before = samples.copy()
    block = Adder([Chirp(HEAVY)]).into_data(StrainBlock("H1", (GPS + 28) * 2048, 2048, samples))
    expected = before + alone(Chirp(HEAVY), "H1")[28 * 2048 : 29 * 2048]
    np.testing.assert_array_equal(block.samples, np.where(before == 0, 0, expected))
    np.testing.assert_array_equal(samples, before)


def test_each_waveform_is_made_once_and_then_let_go():
    made = []

    class Watched(Glitch):
        def strain(self, ifo, rate):
            block = super().strain(ifo, rate)
            made.append(weakref.ref(block))
            return block

    add = Adder(Watched("H1", (GPS + i) * NS, "blip", 9, PSD) for i in range(0, 50, 5))
    for second in range(GPS, GPS + 50):
        add(StrainBlock("H1", second * 256, 256, np.ones(256)))
        assert sum(each() is not None for each in made) <= 1
    assert len(made) == 10


@pytest.mark.parametrize(
    ("change", "ifo", "message"),
    [
        ({"approximant": "Nothing"}, "H1", "no waveform model 'Nothing'"),
        ({"approximant": "IMRPhenomD", "spin1x": 0.1}, "H1", "cannot take spins"),
        ({"approximant": "TaylorT4"}, "H1", "cannot make the TaylorT4 injection of 36"),
        ({"mass1": 1, "mass2": 1, "f_lower": 5}, "H1", "over the limit"),
        ({"taper": "middle"}, "H1", "the taper 'middle'"),
        ({"end_time_ns": 3 * 10**18}, "H1", "must lie between"),
        ({}, "Q9", "LAL knows .*H1"),
    ],
)
def test_what_cannot_be_made_is_explained(capfd, change, ifo, message):
    with pytest.raises(InputError, match=message):
        Chirp(replace(HEAVY, **change)).strain(ifo, 2048)
    assert capfd.readouterr().err == ""
