"""A live search that release 0.1.0 left off carries on from its journal.

Never write ``journal_1.sqlite.xz`` again. It holds seconds 16 to 21 of `tests.live.strain`, and
stops 0.6 s after a chirp. H1 has a fixed PSD, and L1 is still warming up.
"""

import lzma
from dataclasses import replace
from pathlib import Path

import pytest

from streamchisq import Bank, Settings, Spectrum
from tests.internals import Checkpoint, FilterBank, Job, Pipeline, StoreReader, StrainBlock
from tests.live import GPS, IFOS, RATE, at, strain

FIXED = {"H1": Spectrum([10, 30, 100, 1000], [1e-43, 8e-47, 2e-47, 3e-47])}


def search_from(second, job):
    """Return where the journal ended, and all the triggers up to second 56."""
    with FilterBank.prepare(job.bank, job.settings, 1) as bank, job.open_store() as store:
        pipeline, positions = Pipeline(job, bank, store), []
        for ifo in IFOS:
            checkpoint = Checkpoint(pipeline, ifo)
            positions.append(checkpoint.restore())
            checkpoint.push(StrainBlock(ifo, (GPS + second) * RATE, RATE, strain(ifo, second, 56)))
    with StoreReader(job.out) as store:
        return positions, store.read()


def test_it_gives_the_triggers_of_an_unbroken_search(tmp_path):
    packed = Path(__file__).with_name("journal_1.sqlite.xz").read_bytes()
    (tmp_path / "search.sqlite").write_bytes(lzma.decompress(packed))
    job = Job(tmp_path, Bank([30, 12], [25, 10]), Settings(snr_threshold=3.5), IFOS, FIXED)
    positions, resumed = search_from(21, job)
    _, unbroken = search_from(16, replace(job, out=tmp_path / "unbroken"))
    assert positions == [at(21), at(21)]
    assert resumed["ifo"].tolist() == unbroken["ifo"].tolist()
    assert resumed["snr"] == pytest.approx(unbroken["snr"], rel=1e-3)
    chirp = resumed[(abs(resumed["end_time_ns"] - at(20.4)) < 3e7) & (resumed["snr"] > 8)]
    assert set(chirp["ifo"]) == set(IFOS)
