"""What alerts say of a simulated signal that Virgo barely hears, and that no template fits well."""

import numpy as np
import pytest
from igwn_ligolw import lsctables, utils

from streamchisq.model.alerts import Alerts, GraceDB
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.injection import Injection
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import StrainBlock
from streamchisq.offline.replay import replay
from streamchisq.pipeline.job import Job
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader
from tests.alerts.made_up import Desk, candidate
from tests.commands import command
from tests.gracedb_server import StandIn, tables

GPS, IFOS = 1_400_000_000, ("H1", "L1", "V1")
SPAN = Span(GPS * NS, (GPS + 32) * NS)
SOURCE = {"mass1": 13, "mass2": 8, "spin1z": 0.3, "distance": 1, "ra": 1.7, "dec": -1.2}
TRUE_TEMPLATE = {"mass1": 13, "mass2": 8, "spin1z": 0.3, "spin2z": 0}
VIRGO = design_spectrum("V1")
SPECTRA = {i: design_spectrum(i) for i in IFOS} | {
    "V1": Spectrum(VIRGO.frequencies, VIRGO.psd * 30)
}


def blocks():
    chirp = Chirp(Injection(end_time_ns=GPS * NS + 20_500_000_000, **SOURCE)).scaled(24, SPECTRA)
    return list(simulate([Noise(ifo, SPECTRA[ifo]) for ifo in IFOS], SPAN, [chirp]))


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    with StandIn() as server:
        choices = {"gracedb": GraceDB(url=server.url), "optimize": True, "offline": True}
        alerts = Alerts(channels={"H1": "H1:GDS-<a>"}, command=("echo",), **choices)
        job = Job(out, Bank(11.6, 8.6), Settings(), IFOS, SPECTRA, threads=1, alerts=alerts)
        for _ in range(2):
            replay(job, blocks(), dict.fromkeys(IFOS, (SPAN,)))
    return out, server.events


def pycbc_filter(ifo, template):
    """Return PyCBC's SNR series and its reduced χ², around the signal."""
    from pycbc.filter import matched_filter
    from pycbc.types import FrequencySeries, TimeSeries
    from pycbc.vetoes import power_chisq
    from pycbc.waveform import get_fd_waveform
    from scipy.signal.windows import tukey

    samples = np.concatenate([each.samples for each in blocks() if each.ifo == ifo])
    strain = TimeSeries(samples * tukey(len(samples), 0.25), 32 / len(samples), epoch=GPS)
    frequencies = np.arange(len(samples) // 2 + 1) / 32
    psd = FrequencySeries(SPECTRA[ifo].at(np.clip(frequencies, 20, 1000)), 1 / 32)
    masses = {name: template[name] for name in TRUE_TEMPLATE}
    wave, _ = get_fd_waveform(approximant="IMRPhenomD", delta_f=1 / 32, f_lower=25, **masses)
    wave.resize(len(psd))
    z = matched_filter(wave, strain, psd, 25, 960)
    chisq = power_chisq(wave, strain, 16, psd, 25, 960) / 30
    return z.time_slice(GPS + 20.4, GPS + 20.6), chisq.time_slice(GPS + 20.4, GPS + 20.6)


@pytest.mark.parametrize("number", [0, 1], ids=["first", "optimized"])
def test_every_detectors_row_agrees_with_pycbc(searched, number):
    coinc, singles = tables(searched[1][number]["eventFile"])
    assert [each["ifo"] for each in singles] == coinc["ifos"].split(",") == list(IFOS)
    assert ["chisq" in each for each in singles] == [True, True, False]
    assert [each["channel"] for each in singles] == ["GDS-<a>", "", ""]
    for single in singles:
        z, chisq = pycbc_filter(single["ifo"], single)
        end = single["end_time"] + single["end_time_ns"] / NS
        near = np.flatnonzero(abs(z.sample_times.numpy() - end) < 0.001)
        peak = near[abs(z.numpy()[near]).argmax()]
        assert single["snr"] == pytest.approx(abs(z[peak]), rel=0.01, abs=0.05)
        assert single.get("chisq", chisq[peak]) == pytest.approx(chisq[peak], rel=0.15)
        assert single["chisq_dof"] == 30
        assert single["eff_distance"] == pytest.approx(single["sigmasq"] ** 0.5 / single["snr"])
    assert coinc["snr"] == pytest.approx(np.linalg.norm([each["snr"] for each in singles]))
    assert coinc["false_alarm_rate"] == 0 < coinc["combined_far"]


def test_the_second_alert_is_as_loud_as_the_true_template_and_is_linked(searched):
    out, (first, second) = searched
    before, after = (tables(each["eventFile"])[0] for each in (first, second))
    best = np.linalg.norm([abs(pycbc_filter(i, TRUE_TEMPLATE)[0].numpy()).max() for i in IFOS[:2]])
    assert before["snr"] < 0.97 * best < 0.995 * best < after["snr"]
    assert after["combined_far"] == before["combined_far"]
    assert (first["offline"], second["offline"]) == ("True", "True")
    assert second["labels"] == ["SNR_OPTIMIZED", "PASTRO_READY"]
    assert second["log"][1]["comment"].startswith("Optimized from T1,")
    assert [entry["filename"] for entry in first["log"]] == [
        "streamchisq.p_astro.json",
        "bands.png",
    ]
    assert first["log"][1]["upload"].startswith(b"\x89PNG")
    with StoreReader(out) as store:
        ((_, file),) = read_candidates(store)
    for folder in (out / file).parent, (out / file).with_name("optimized"):
        assert (folder / "command.log").read_text() == f"{folder / 'coinc.xml'}\n"
    assert list(out.rglob("*.npz")) == []


def test_the_optimizer_has_the_strain_from_before_a_detector_started_afresh(tmp_path):
    """The strain collapses soon after the signal, and the replay has warmed up again by then."""
    span, ifos = Span(GPS * NS, (GPS + 96) * NS), IFOS[:2]
    chirp = Chirp(Injection(end_time_ns=GPS * NS + 44_500_000_000, **SOURCE)).scaled(24, SPECTRA)
    made = list(simulate([Noise(ifo, SPECTRA[ifo]) for ifo in ifos], span, [chirp]))
    rate, snrs = made[0].rate, []
    for gain in 1, 0.01:
        gains = np.where(np.arange(96 * rate) < 48 * rate, 1, gain)
        strain = {i: gains * np.concatenate([b.samples for b in made if b.ifo == i]) for i in ifos}
        out, alerts = tmp_path / str(gain), Alerts(optimize=True, offline=True)
        job = Job(out, Bank(11.6, 8.6), Settings(), ifos, threads=1, alerts=alerts)
        whole = [StrainBlock(ifo, GPS * rate, rate, strain[ifo]) for ifo in ifos]
        replay(job, whole, dict.fromkeys(ifos, (span,)))
        (path,) = out.glob(f"candidates/{GPS + 44}.*/optimized/coinc.xml")
        snrs.append(tables(path.read_bytes())[0]["snr"])
    assert snrs[1] == pytest.approx(snrs[0], rel=0.005)


def test_the_listing_has_the_class_and_the_upload(searched, capsys):
    assert command("candidates", searched[0], "--format=csv") == 0
    assert capsys.readouterr().out.endswith(",BBH,,,sent,T1\n")
    assert command("candidates", searched[0]) == 0
    assert capsys.readouterr().out.endswith("; sent as T1\n")


def test_bayestar_cuts_an_early_warnings_template(tmp_path):
    from ligo.skymap.bayestar.filter import abscissa, sngl_inspiral_psd
    from ligo.skymap.io import events

    with Desk(tmp_path, program="pycbc") as desk:
        desk.add(candidate(30, f_final=38, source_ns=candidate(29.99).end_time_ns))
    (path,) = tmp_path.rglob("coinc.xml")
    (event,) = events.ligolw.open(str(path)).values()
    power = sngl_inspiral_psd("TaylorF2", f_min=30, **event.template_args)
    assert abscissa(power)[power.data.data > 0].max() == pytest.approx(38, abs=0.05)
    parameters = lsctables.ProcessParamsTable.get_table(utils.load_filename(str(path)))
    assert {each.param: each.value for each in parameters}[
        "--source-time"
    ] == "1270000029.990000000"
