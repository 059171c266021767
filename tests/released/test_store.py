"""A store that release 0.1.0 wrote stays readable, and a run can add to it.

Never write ``format_1.sqlite.xz`` again: a new format gets a file and a test of its own. This one
is a search of 48 s of simulated H1 and L1 with a chirp in it, a gate in H1 and a gap in L1.
"""

import lzma
from pathlib import Path

import numpy as np
import pytest

from streamchisq import Bank, Settings
from tests.internals import (
    NS,
    Report,
    Span,
    StoreReader,
    StoreWriter,
    read_bands,
    read_candidates,
    read_state,
)

SETTINGS = {
    "snr_threshold": 4.0,
    "chisq_bins": 16,
    "f_low": 25.0,
    "approximant": None,
    "threshold": "noncentral",
    "ranking": "newsnr",
    "mismatch": 0.03,
    "false_dismissal": 2.5e-4,
    "gate_threshold": 50.0,
    "screen": True,
}
LOUDEST = {
    "end_time_ns": 1_400_000_020_485_558_430,
    "sigmasq": 1108771750.5979033,
    "template_id": 0,
    "snr": 20.743940353393555,
    "coa_phase": -0.9139924049377441,
    "chisq": 41.19667434692383,
    "newsnr": 18.817262649536133,
    "template_duration": 0.5340637564659119,
    "chisq_dof": 30,
    "vetoed": 0,
    "bad_quality": 0,
}


def span(start, end):
    return Span(*(1_400_000_000 * NS + round(time * NS) for time in (start, end)))


@pytest.fixture
def out(tmp_path):
    packed = Path(__file__).with_name("format_1.sqlite.xz").read_bytes()
    (tmp_path / "search.sqlite").write_bytes(lzma.decompress(packed))
    return tmp_path


@pytest.fixture
def store(out):
    with StoreReader(out) as reader:
        yield reader


def test_what_it_was_made_with(store):
    assert store.settings.items() >= SETTINGS.items()
    assert (store.bank.mass1.tolist(), store.bank.mass2.tolist()) == ([30, 12], [25, 10])
    assert (store.bank.spin1z.tolist(), store.bank.spin2z.tolist()) == ([0, 0.25], [0, -0.5])
    assert store.inputs == {"L1 segments": 2, "H1 gates": 1}
    assert [versions["streamchisq"] for _, versions in store.starts] == ["0.1.0"]


def test_spans(store):
    assert store.extents == {"H1": span(0, 48), "L1": span(0, 48)}
    assert store.searched("L1") == [span(0, 40), span(44, 48)]
    assert store.skipped("L1") == [(span(40, 44), "no data")]
    assert store.gates("H1") == [span(33.5, 34.5)]


def test_triggers(store):
    rows = store.read()
    assert (store.count("H1"), store.count("L1"), len(rows)) == (23, 27, 50)
    loudest = rows[rows["snr"].argmax()]
    assert loudest["ifo"] == "L1"
    assert {name: loudest[name].item() for name in LOUDEST} == LOUDEST


def test_the_psd(store):
    assert store.spectrum_times("H1") == [1_400_000_000 * NS]
    found = store.spectrum("H1").at(np.array([40.0, 100.0, 500.0]))
    np.testing.assert_allclose(found, [3.40035805e-47, 1.80088983e-47, 1.53878269e-47], rtol=1e-8)


def test_the_candidate_and_its_background(store):
    ((candidate, file),) = read_candidates(store)
    assert file == "candidates/1400000020.485/coinc.xml"
    assert candidate.ifos == candidate.observing == ("H1", "L1")
    assert candidate.end_time_ns == 1_400_000_020_485_411_655
    assert (candidate.ranking, candidate.far) == (27.962822890973708, 0.00023451057642699685)
    assert candidate.far_is_bound
    assert {name: candidate.triggers[1][name].item() for name in LOUDEST} == LOUDEST
    bands = read_bands(store, candidate.end_time_ns)["L1"]
    assert abs(bands.snrs.sum()) == pytest.approx(20.74394045)
    assert (len(bands.shares), *bands.edges[1:3]) == (16, 30.25, 34.25)
    state = read_state(store)
    background = state.backgrounds["H1,L1"]
    assert (state.decided, background.cells, background.counts.sum()) == (14000000480, 137270, 26)


def test_the_same_run_can_add_to_it(out):
    bank = Bank([30, 12], [25, 10], [0, 0.25], [0, -0.5])
    inputs = {"L1 segments": [span(0, 40), span(44, 48)], "H1 gates": [span(33.5, 34.5)]}
    with StoreWriter(out, bank, Settings(**SETTINGS), inputs=inputs) as writer:
        writer.add(Report("H1", span(48, 49), searched=(span(48, 49),)))
    with StoreReader(out) as store:
        assert (store.searched("H1"), store.count("H1")) == ([span(0, 49)], 23)
