import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import zlib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from streamchisq.model.errors import InputError
from streamchisq.model.settings import Settings
from streamchisq.store import reader
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import Selection
from streamchisq.store.writer import StoreWriter
from tests.store.samples import BANK, T0, as_dicts, fill, report, span

START, END = T0 + 3_500_000_005, T0 + 20_300_000_003


@pytest.mark.parametrize("chunk", [1, 13, 10_000])
@pytest.mark.parametrize(
    ("conditions", "wanted"),
    [
        ({}, lambda row: True),
        ({"ifos": ["L1"]}, lambda row: row["ifo"] == "L1"),
        ({"start_ns": START, "end_ns": END}, lambda row: START <= row["end_time_ns"] < END),
        ({"min_snr": 6.1}, lambda row: row["snr"] >= 6.1),
        ({"min_newsnr": 5.5}, lambda row: row["newsnr"] >= 5.5),
        ({"vetoed": False}, lambda row: not row["vetoed"]),
        ({"template_ids": {0, 3}}, lambda row: row["template_id"] in (0, 3)),
    ],
)
def test_filters_and_order(tmp_path, monkeypatch, chunk, conditions, wanted):
    monkeypatch.setattr(reader, "CHUNK_ROWS", chunk)
    rows = fill(tmp_path)
    with StoreReader(tmp_path) as store:
        assert as_dicts(store.read(Selection(**conditions))) == list(filter(wanted, rows))
        assert max(map(len, store.triggers())) <= 2 * (chunk + 6)


def test_a_paused_reader_sees_one_moment_and_holds_nothing_up(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "CHUNK_ROWS", 1)
    rows = fill(tmp_path, 5, ["H1"])
    with StoreReader(tmp_path) as store:
        chunks = store.triggers()
        count = len(next(chunks))
        with StoreWriter(tmp_path, BANK, Settings()) as writer:
            writer.add(report("H1", 5))
            count += len(next(chunks))
            assert writer.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] == 0
            with StoreReader(tmp_path) as later:
                assert later.count("H1") == len(rows) + 5
        assert count + sum(map(len, chunks)) == len(rows)
        assert store.searched("H1") == [span(0, 5)]


@pytest.mark.parametrize("state", ["finished", "killed", "without its log"])
def test_reads_a_read_only_folder(tmp_path, state):
    script = """
import os, sys
from streamchisq.store.reader import StoreReader
if os.getuid() == 0:
    os.setuid(65534)
assert not os.access(sys.argv[1], os.W_OK)
print(len(StoreReader(sys.argv[1]).read()))
"""
    with tempfile.TemporaryDirectory() as name:
        with StoreWriter(tmp_path, BANK, Settings()) as writer:
            writer.add(report("H1", 0))
            if state == "finished":
                writer.close()
            if state == "without its log":
                writer.connection.execute("PRAGMA wal_checkpoint")
            for path in tmp_path.glob("*.sqlite*" if state == "killed" else "*.sqlite"):
                Path(shutil.copy(path, name)).chmod(0o444)
        Path(name).chmod(0o555)
        result = subprocess.run([sys.executable, "-c", script, name], capture_output=True)
    assert result.stdout == b"5" + os.linesep.encode(), result.stderr


def test_fields_of_another_layout_are_matched_by_name(tmp_path):
    fill(tmp_path, 2, ["H1"])
    fields = '[["novelty", "<f4"], ["snr", "<f8"], ["end_time_ns", "<i8"]]'
    blob = np.array([(1, 7.5, T0 + 10**9)], "<f4,<f8,<i8").tobytes()
    with closing(sqlite3.connect(tmp_path / "search.sqlite")) as connection, connection:
        connection.execute("UPDATE layouts SET fields = ?", [fields])
        connection.execute("UPDATE triggers SET records = ?, crc32 = ?", [blob, zlib.crc32(blob)])
        connection.execute("UPDATE triggers SET last_ns = ?", [T0 + 10**9])
    with StoreReader(tmp_path) as store:
        assert store.read()[["snr", "chisq"]].tolist() == [(7.5, 0)]


def test_a_flipped_bit_in_the_triggers_is_noticed(tmp_path):
    fill(tmp_path, 2, ["H1"])
    path = tmp_path / "search.sqlite"
    content = bytearray(path.read_bytes())
    content[content.index(report("H1", 1, 1).triggers.tobytes()) + 20] ^= 1
    path.write_bytes(content)
    with StoreReader(tmp_path) as store, pytest.raises(InputError, match="damaged: its triggers"):
        store.read()
