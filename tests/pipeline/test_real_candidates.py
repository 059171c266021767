"""Real events, each searched for with a bank that was not made for it."""

import numpy as np
import pytest

from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS
from streamchisq.model.settings import Settings
from streamchisq.offline.replay import replay
from streamchisq.pipeline.job import Job
from streamchisq.sources.files import open_strain
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader
from tests.commands import run

GLITCH = 1186741855.77


def drawn_bank(count=3000):
    rng = np.random.default_rng(0)
    masses = np.exp(rng.uniform(np.log(6), np.log(50), (2, count)))
    return Bank(*masses, *rng.uniform(-0.6, 0.6, (2, count)))


@pytest.mark.parametrize(
    ("name", "time", "snr", "observing"),
    [
        ("GW150914", 1126259462.42, 23.6, ("H1", "L1")),
        ("GW151226", 1135136350.65, 12.4, ("H1", "L1")),
        ("GW170104", 1167559936.60, 12.8, ("H1", "L1")),
        ("GW170814", 1186741861.53, 15.9, ("H1", "L1", "V1")),
    ],
)
def test_each_event_is_its_files_best_candidate(data, tmp_path, name, time, snr, observing):
    files = open_strain(sorted((data / "strain" / name).glob("*.hdf5")))
    job = Job(tmp_path, drawn_bank(), Settings(), files.ifos, threads=1)
    replay(job, files.blocks(), {ifo: files.spans(ifo) for ifo in files.ifos})
    with StoreReader(tmp_path) as store:
        found = list(read_candidates(store))
    best, file = min(found, key=lambda stored: stored.candidate.far)
    assert best.end_time_ns / NS == pytest.approx(time, abs=0.03)
    assert best.network_snr == pytest.approx(snr, rel=0.1)
    assert (best.ifos[:2], best.observing, best.far_is_bound) == (("H1", "L1"), observing, True)
    assert (tmp_path / file).is_file()
    for other, _ in found:
        assert abs(other.end_time_ns / NS - GLITCH) > 1
        assert other is best or (other.ranking < 8.5 and abs(other.end_time_ns / NS - time) > 1)


@pytest.mark.parametrize(
    ("folder", "time", "ifos", "kind"),
    [
        ("strain/GW170817", 1187008882.44, ("H1", "L1"), "bns"),
        ("catalogue/GW190620_030421", 1245035079.3, ("L1",), "bbh"),
        ("catalogue/GW200302_015811", 1267149509.5, ("H1",), "bbh"),
    ],
)
def test_with_no_options_it_is_the_best_candidate(data, tmp_path, folder, time, ifos, kind):
    run(tmp_path, data / folder)
    with StoreReader(tmp_path) as store:
        best = min((each.candidate for each in read_candidates(store)), key=lambda c: c.far)
    assert best.end_time_ns / NS == pytest.approx(time, abs=0.1)
    assert (best.ifos, len(best.observing) > 1) == (ifos, True)
    assert getattr(best.shares, kind) > 0.95
