"""Injections' other coordinates and options, and detectors that LAL describes only in part."""

import warnings
from dataclasses import astuple

import h5py
import lal
import lalsimulation
import numpy as np
import pytest

from streamchisq.formats.injections import read_injections
from streamchisq.formats.injections_writer import write_injections
from streamchisq.model.clock import Span
from streamchisq.model.errors import InputError
from streamchisq.model.injection import Injection
from streamchisq.simulation.chirps import Chirp, read_chirps
from streamchisq.simulation.polarizations import polarizations
from streamchisq.sources.segments import trimmed

GPS = 1_300_000_000
PLAIN = {"tc": GPS, "mass1": 36, "mass2": 29, "distance": 500}
BILBY = {"geocent_time": GPS, "mass_1": 36, "mass_2": 29, "luminosity_distance": 500}


@pytest.fixture(params=["text", "hdf"])
def saved(request, tmp_path):
    def save(columns):
        path = tmp_path / "injections"
        if request.param == "text":
            path.write_text(";".join(columns) + "\n" + ";".join(map(str, columns.values())))
        else:
            with h5py.File(path, "w") as file:
                file.update({name: [value] for name, value in columns.items()})
        return path

    return save


@pytest.mark.parametrize(
    ("given", "same"),
    [
        (
            {"a_1": 0.8, "a_2": 0.5, "tilt_1": 3.14159, "tilt_2": 0, "theta_jn": 1.4, "phi_jl": 2},
            {"spin1z": -0.8, "spin2z": 0.5, "inclination": 1.4},
        ),
        ({"chi_1": -0.3, "cos_theta_jn": 0.5}, {"spin1z": -0.3, "inclination": np.pi / 3}),
        (
            {"spin1_a": 0.5, "spin1_polar": np.pi / 2, "spin1_azimuthal": np.pi / 2, "iota": 1},
            {"spin1y": 0.5, "inclination": 1},
        ),
        (  # samples of a posterior have both
            {"a_1": 0.5, "tilt_1": 1, "theta_jn": 2, "spin_1x": 0.1, "spin_1z": 0.2, "iota": 1},
            {"spin1x": 0.1, "spin1z": 0.2, "inclination": 1},
        ),
        ({"lambda_1": 9, "lambda_tilde": 5, "network_snr": 8, "chirp_mass": 28}, {"lambda1": 9}),
    ],
)
def test_one_source_in_two_spellings(saved, caplog, given, same):
    (one,), (other,) = (read_injections(saved(each)) for each in (BILBY | given, PLAIN | same))
    assert astuple(one)[:-1] == pytest.approx(astuple(other)[:-1])
    assert not caplog.messages


@pytest.mark.parametrize(
    "masses",
    [
        {"chirp_mass": 300**0.6 / 40**0.2, "mass_ratio": 1 / 3},
        {"mtotal": 40, "q": 3},
        {"mchirp": 300**0.6 / 40**0.2, "eta": 3 / 16},
        {"mass_1_source": 24, "mass_2_source": 8, "redshift": 0.25},
    ],
)
def test_other_ways_to_give_masses(saved, masses):
    (found,) = read_injections(saved({"tc": GPS, "distance": 9, **masses}))
    assert (found.mass1, found.mass2) == pytest.approx((30, 10))


def test_tilted_spins_have_the_angles_that_were_given(saved):
    angles = {"theta_jn": 0.4, "phi_jl": 0.3, "tilt_1": 0.5, "tilt_2": 1.0, "phi_12": 1.7}
    angles |= {"a_1": 0.4, "a_2": 0.3}
    (one,) = read_injections(saved(BILBY | angles | {"phase": 1.3, "reference_frequency": 50}))
    spins = [getattr(one, f"spin{n}{axis}") for n in "12" for axis in "xyz"]
    back = lalsimulation.SimInspiralTransformPrecessingWvf2PE(
        one.inclination, *spins, 36, 29, 50, 1.3
    )
    assert back == pytest.approx(list(angles.values()))
    assert one.f_ref == 50
    with pytest.raises(InputError, match="need theta_jn"):
        read_injections(saved(PLAIN | {"a_1": 0.5, "tilt_1": 1, "inclination": 1}))


def test_whatever_is_not_applied_is_named(saved, caplog):
    extras = {"eccentricity": 0.2, "phase_order": 4, "amp_order": 0, "chi_eff": 0.3, "wobble": 2}
    (chirp,) = read_chirps(saved(PLAIN | extras | {"snr": 9}))
    assert chirp.injection == read_chirps(saved(PLAIN))[0].injection
    assert [line.split(": ")[1] for line in caplog.messages] == [
        "ignoring chi_eff, wobble",
        "ignoring eccentricity in 1 injection",
        "ignoring phase_order in 1 injection",
    ]


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("TaylorF2", {"phase_order": 3}),
        ("TaylorF2Ecc", {"eccentricity": 0.3}),
        ("TaylorT4", {"amplitude_order": 0}),
        ("IMRPhenomXHM", {"mode_array": "33 3-3"}),
        ("IMRPhenomD", {"f_final": 60}),
    ],
)
def test_options_give_pycbcs_waveform(saved, tmp_path, model, options):
    from pycbc.filter import match, sigma
    from pycbc.types import TimeSeries
    from pycbc.waveform import get_fd_waveform, get_td_waveform

    source = {"mass1": 12, "mass2": 3, "inclination": 1, "f_lower": 25, "approximant": model}

    def agreement(columns):
        (chirp,) = read_chirps(saved(PLAIN | source | columns))
        write_injections(tmp_path / "again.hdf", [chirp.injection])
        assert read_chirps(tmp_path / "again.hdf")[0].injection.options == chirp.injection.options
        ours = TimeSeries(polarizations(chirp.injection, 4096)[0].data.data, 1 / 4096)
        ours.resize(32 * 4096)
        size = sigma(ours, None, 40, 200) / sigma(theirs, None, 40, 200)
        return match(ours, theirs, None, 40, 200, subsample_interpolation=True)[0], size

    if model == "TaylorT4":
        theirs = get_td_waveform(delta_t=1 / 4096, f_ref=25, **source, **options)[0]
        theirs.resize(32 * 4096)
    else:
        theirs = get_fd_waveform(delta_f=1 / 32, f_ref=25, **source, **options)[0]
        theirs.resize(16 * 4096 + 1)
    assert agreement(options) == pytest.approx((1, 1), abs=0.005)
    assert agreement({})[0] < 0.99


def test_injections_name_models_exactly():
    source = {"end_time_ns": GPS * 10**9, "mass1": 9, "mass2": 8, "distance": 9}
    with pytest.raises(
        InputError, match="no waveform model 'IMRPhenomDD'; did you mean IMRPhenomD"
    ):
        Chirp(Injection(**source, approximant="IMRPhenomDD"))
    ours, named = (Chirp(Injection(**source, approximant=x)) for x in ("SPAtmplt", "TaylorF2"))
    assert np.array_equal(ours.strain("H1", 2048).samples, named.strain("H1", 2048).samples)


@pytest.mark.parametrize("ifo", ["E0", "U1", "V0", "A1", "B1", "H1"])
def test_every_detector_sees_what_its_antenna_pattern_says(ifo):
    source = {"mass1": 40, "mass2": 40, "distance": 1, "ra": 1, "dec": 0.5, "polarization": 0.3}
    chirp = Chirp(Injection(end_time_ns=GPS * 10**9, inclination=1, **source))
    with warnings.catch_warnings(action="error"):
        samples = chirp.strain(ifo, 2048).samples
    response = lal.cached_detector_by_prefix[ifo].response
    pattern = lal.ComputeDetAMResponse(response, 1, 0.5, 0.3, lal.GreenwichMeanSiderealTime(GPS))
    expected = np.dot(pattern, [each.data.data for each in polarizations(chirp.injection, 2048)])
    assert np.linalg.norm(samples) == pytest.approx(np.linalg.norm(expected), rel=0.01, abs=1e-30)


def test_a_site_without_arm_lengths_sees_what_its_twin_sees():
    chirp = Chirp(Injection(end_time_ns=GPS * 10**9 + 12345, mass1=9, mass2=8, distance=1, ra=2))
    merger = Span(GPS * 10**9 - 10**9, GPS * 10**9 + 2 * 10**7)
    point, virgo = (trimmed(chirp.strain(ifo, 2048), merger).samples for ifo in ("V0", "V1"))
    assert np.linalg.norm(point - virgo) < 0.02 * np.linalg.norm(virgo)
