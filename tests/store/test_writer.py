import errno
import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from streamchisq.model.bank import Bank
from streamchisq.model.errors import InputError
from streamchisq.model.report import Report, Skipped
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter
from tests.conftest import ROOT
from tests.store.samples import BANK, T0, report, span

FLAT = Spectrum([10, 1000], [1e-46, 1e-46])


def edit(folder, sql, *values):
    with closing(sqlite3.connect(folder / "search.sqlite")) as connection, connection:
        connection.execute(sql, values)


def test_keeps_what_made_the_run(tmp_path):
    bank = Bank([1.4, 30], 1.2, f_lower=[0, 20], approximant=["", "IMRPhenomD"])
    StoreWriter(tmp_path, bank, Settings(chisq_bins=np.int64(8)), {"H1": FLAT}).close()
    with StoreReader(tmp_path) as store:
        assert store.bank.approximant.tolist() == ["", "IMRPhenomD"]
        assert store.bank.f_lower.tolist() == [0, 20]
        assert store.bank.template_hash is None
        assert Settings(**store.settings) == Settings(chisq_bins=8)
        assert store.spectrum("H1").psd.tolist() == [1e-46, 1e-46]
        assert store.starts[0][1]["numpy"] == np.__version__
    assert {path.name for path in tmp_path.iterdir()} == {"search.sqlite", "writer.lock"}


def test_touching_spans_merge_across_restarts_and_holes_are_recorded(tmp_path):
    down = "'); DROP TABLE spans; --"
    for each in [
        report("H1", 0, gates=(span(0.2, 0.3), span(0.9, 1))),
        report("H1", 1, gates=(span(1, 1.1),)),
        Report("H1", span(2, 3), skipped=(Skipped(span(2, 3), down),)),
        Report("H1", span(3, 6), skipped=(Skipped(span(3, 5), down), Skipped(span(5, 6), "late"))),
        report("H1", 9),
    ]:
        with StoreWriter(tmp_path, BANK, Settings()) as writer:
            writer.add(each)
            assert writer.positions == {"H1": each.span.end_ns}
    with StoreReader(tmp_path) as store:
        assert store.searched("H1") == [span(0, 2), span(9, 10)]
        assert store.gates("H1") == [span(0.2, 0.3), span(0.9, 1.1)]
        assert store.skipped("H1") == [
            (span(2, 5), down),
            (span(5, 6), "late"),
            (span(6, 9), "no data"),
        ]


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_psds_keep_their_values_and_their_holes(tmp_path, scale):
    frequencies = np.linspace(0, 1024, 4097)
    psd = scale * np.geomspace(1e-48, 1e-36, 4097) * (frequencies > 9)
    with StoreWriter(tmp_path, BANK, Settings()) as writer:
        for second in (1, 2):
            writer.add(report("H1", second, spectrum=Spectrum(frequencies, psd * second)))
    with StoreReader(tmp_path) as store:
        assert store.spectrum("H1", T0) is None
        early = store.spectrum("H1", span(1.9, 2).start_ns)
        np.testing.assert_allclose(early.psd, psd, rtol=2.2e-4)
        np.testing.assert_allclose(store.spectrum("H1").psd, 2 * psd, rtol=2.2e-4)
        assert store.connection.execute("SELECT count(*) FROM grids").fetchone() == (1,)


def test_a_transaction_is_all_or_nothing(tmp_path):
    with StoreWriter(tmp_path, BANK, Settings()) as writer:
        writer.add(report("H1", 0))
        with pytest.raises(KeyboardInterrupt), writer.transaction():
            writer.add(report("H1", 1, spectrum=FLAT))
            writer.add(report("L1", 1))
            raise KeyboardInterrupt
        assert writer.positions == {"H1": span(0, 1).end_ns}
        writer.add(report("H1", 1, spectrum=FLAT))
    with StoreReader(tmp_path) as store:
        assert len(store.read()) == 10
        assert store.spectrum("H1").psd == pytest.approx([1e-46, 1e-46], rel=1e-9, abs=0)


def test_refuses_reports_that_would_spoil_the_order(tmp_path):
    with StoreWriter(tmp_path, BANK, Settings()) as writer:
        writer.add(report("H1", 0))
        with pytest.raises(InputError, match="already holds H1 up to GPS 1270000001"):
            writer.add(report("H1", 0))
        for triggers in (report("H1", 1).triggers[::-1], report("H1", 2).triggers):
            with pytest.raises(ValueError, match="in order of time"):
                writer.add(replace(report("H1", 1), triggers=triggers))


def test_a_full_disk_loses_nothing_committed(tmp_path):
    with StoreWriter(tmp_path, BANK, Settings()) as writer:
        writer.add(report("H1", 0))
        writer.connection.execute("PRAGMA max_page_count = 1")
        with pytest.raises(OSError, match="full") as caught:
            writer.add(report("H1", 1, 5000))
        assert caught.value.errno == errno.ENOSPC
    with StoreReader(tmp_path) as store:
        assert (store.extents, len(store.read())) == ({"H1": span(0, 1)}, 5)


def test_a_glitchs_row_is_stored_whole_or_not_at_all(tmp_path):
    large = report("H1", 0, 400_000)
    with StoreWriter(tmp_path, BANK, Settings()) as store:
        store.connection.execute("PRAGMA max_page_count = 100")
        with pytest.raises(OSError, match="full"):
            store.add(large)
        store.connection.execute("PRAGMA max_page_count = 1000000")
        store.add(large, report("H1", 1))
    with StoreReader(tmp_path) as store:
        rows = np.concatenate(list(store.triggers()))
    assert len(rows) == 400_005
    for name in large.triggers.dtype.names:
        assert (rows[name][:-5] == large.triggers[name]).all()


def test_a_kill_keeps_what_was_committed_and_frees_the_lock(tmp_path):
    script = """
import os, sys
from tests.store.samples import *
assert not {"lal", "matplotlib", "scipy"} & set(sys.modules)
writer = StoreWriter(sys.argv[1], BANK, Settings())
writer.add(report("H1", 0))
with writer.transaction():
    writer.add(report("H1", 1, 100_000))
    os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", script, tmp_path], cwd=ROOT).returncode == -9
    with StoreReader(tmp_path) as store:
        assert len(store.read()) == 5
    with StoreWriter(tmp_path, BANK, Settings()) as writer:
        assert writer.positions == {"H1": span(0, 1).end_ns}


def test_a_second_writer_is_refused(tmp_path):
    with (
        StoreWriter(tmp_path, BANK, Settings()),
        pytest.raises(InputError, match=r"being written by another run \(process \d+\)"),
    ):
        StoreWriter(tmp_path, BANK, Settings())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bank": Bank(1, 1)}, "a bank of 4 templates, not 1"),
        ({"bank": Bank(BANK.mass1, BANK.mass2)}, "template 0 has spin1z = 0.1, not 0.0"),
        ({"settings": Settings(f_low=30)}, "f_low = 25.0, not 30"),
        ({"spectra": None}, "a fixed spectrum, not a tracked one"),
        ({"spectra": {"L1": FLAT}}, "for H1, not for L1"),
        ({"spectra": {"H1": Spectrum([10, 1000], [1e-46, 2e-46])}}, "another fixed spectrum"),
    ],
)
def test_a_change_is_refused_by_name(tmp_path, change, message):
    same = {"bank": BANK, "settings": Settings(), "spectra": {"H1": FLAT}}
    StoreWriter(tmp_path, **same).close()
    with pytest.raises(InputError, match=message):
        StoreWriter(tmp_path, **same | change)
    StoreWriter(tmp_path, **same).close()


def test_a_store_in_which_nothing_was_searched_starts_afresh_with_new_inputs(tmp_path):
    with StoreWriter(tmp_path, BANK, Settings(), inputs={"channels": [["H1:STRIAN"]]}) as writer:
        writer.add(Report("H1", span(0, 5), skipped=(Skipped(span(0, 5), "no channel"),)))
    with StoreWriter(tmp_path, BANK, Settings(), inputs={"channels": [["H1:STRIAN"]]}) as writer:
        assert writer.positions == {"H1": span(0, 5).end_ns}
    mended = (tmp_path, BANK, Settings(), None, {"channels": [["H1:STRAIN"]]})
    with StoreWriter(*mended) as writer:
        assert writer.positions == {}
        writer.add(report("H1", 0))
    StoreWriter(*mended).close()
    with StoreReader(tmp_path) as store:
        assert (store.searched("H1"), store.skipped("H1")) == ([span(0, 1)], [])
        assert len(store.read()) == 5


def test_a_missing_setting_is_its_default_and_an_unknown_one_is_refused(tmp_path):
    with StoreWriter(tmp_path, BANK, Settings()) as writer:
        writer.add(report("H1", 0))
    edit(tmp_path, "UPDATE meta SET value = '{}'")
    StoreWriter(tmp_path, BANK, Settings()).close()
    with pytest.raises(InputError, match="chisq_bins = 16, not 8"):
        StoreWriter(tmp_path, BANK, Settings(chisq_bins=8))
    edit(tmp_path, "UPDATE meta SET value = ?", json.dumps({"novelty": 1}))
    with pytest.raises(InputError, match="'novelty', which this version does not know"):
        StoreWriter(tmp_path, BANK, Settings())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: edit(path.parent, "PRAGMA user_version = 2"), "has format 2.*upgrade"),
        (lambda path: edit(path.parent, "PRAGMA application_id = 0"), "not a streamchisq store"),
        (lambda path: path.write_text("notes\n" * 100), "not a streamchisq store"),
        (lambda path: path.write_bytes(b""), "not a streamchisq store"),
        (lambda path: path.write_bytes(path.read_bytes()[:20000]), "damaged"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_and_left_alone(tmp_path, spoil, message):
    StoreWriter(tmp_path, BANK, Settings()).close()
    path = tmp_path / "search.sqlite"
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        StoreWriter(tmp_path, BANK, Settings())
    with pytest.raises(InputError, match=message):
        StoreReader(tmp_path)
    assert path.read_bytes() == before
