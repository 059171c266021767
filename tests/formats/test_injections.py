from dataclasses import replace

import h5py
import pytest

from streamchisq.formats.injections import read_injections
from streamchisq.model.injection import Injection


def test_hdf5_agrees_with_pycbc(data):
    from pycbc.inject import InjectionSet

    path = data / "injections/faceon_faceaway_injs.hdf"
    for ours, theirs in zip(read_injections(path), InjectionSet(str(path)).table, strict=True):
        assert ours.end_time_ns == int(theirs.tc) * 10**9
        for name in set(theirs.dtype.names) - {"tc"}:
            assert getattr(ours, name) == theirs[name]


def test_xml_gives_the_signals_of_its_hdf5_twin(data):
    xml, hdf5 = (read_injections(data / f"injections/injection0.{end}") for end in ("xml", "hdf"))
    assert (len(xml), xml[0].end_time_ns, xml[0].ra) == (35, 949597392 * 10**9, 6.083819)
    assert [replace(row, end_time_ns=0, taper="") for row in xml] == [
        replace(row, end_time_ns=0) for row in hdf5
    ]


def test_nanoseconds_are_exact(data, saved):
    xml = (data / "injections/injection0.xml").read_text()
    path = saved(xml.replace('"SpinTaylorT4",949597392,0,', '"SpinTaylorT4",949597392,123456789,'))
    assert read_injections(path)[0].end_time_ns == 949597392123456789
    assert read_injections(saved("tc m1 m2 distance\n1126259640.123456789 3 2 40")) == [
        Injection(end_time_ns=1126259640123456789, mass1=3, mass2=2, distance=40)
    ]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"injtype": "ringdown"}, "only 'cbc' is supported"),
        ({"tc_ref_frame": "H1"}, "only 'geocentric' is supported"),
        ({"dec": 45.0}, "injection 0: dec, in radians, is 45"),
        ({"spin1x": 0.8, "spin1z": 0.8}, "the size of spin1"),
        ({"inclination": float("nan")}, "inclination is nan"),
    ],
)
def test_refusals(tmp_path, refusal, change, cause):
    with h5py.File(tmp_path / "i.hdf", "w") as file:
        file["tc"] = [1e9]
        file.attrs.update({"mass1": 3, "mass2": 2, "distance": 40} | change)
    assert cause in refusal(read_injections, tmp_path / "i.hdf")


def test_banks_are_not_injections(data, refusal):
    assert "lacks tc, distance" in refusal(read_injections, data / "banks/bench-bns.hdf")
    assert "no sim_inspiral table" in refusal(read_injections, next(data.glob("banks/*.xml")))
