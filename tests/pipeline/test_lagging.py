"""A replay's filters lag behind its conditioning, which must change nothing that is stored."""

import pytest

from streamchisq import InputError, Settings
from streamchisq.engine import search
from streamchisq.offline.replay import replay
from streamchisq.pipeline.job import Job
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.store.reader import StoreReader
from tests.pipeline.three_signals import BANK, run, span, stored


def contents(out):
    tables = ["triggers ORDER BY ifo, first_ns", "spans ORDER BY 1, 2, 3", "candidates"]
    with StoreReader(out) as store:
        names = "SELECT records FROM", "SELECT * FROM", "SELECT * FROM"
        queries = [f"{name} {table}" for name, table in zip(names, tables, strict=True)]
        queries += ["SELECT * FROM background_events", "SELECT * FROM backgrounds ORDER BY 1, 2"]
        return [store.connection.execute(query).fetchall() for query in queries]


def test_gaps_and_warm_ups_give_what_a_search_without_lag_gives(tmp_path, monkeypatch):
    spans = {
        "H1": [span(0, 190), span(193, 400)],
        "L1": [span(0, 174), span(310, 400)],
        "V1": [span(140, 222), span(240, 380)],
    }
    times = 150.5, 172.5, 188.5, 220.5, 315.5
    run(tmp_path / "lagging", spans, times, tracked=True)
    monkeypatch.setattr(search, "Backlog", lambda bank: None)
    run(tmp_path / "prompt", spans, times, tracked=True)
    assert len(stored(tmp_path / "prompt")) >= len(times)
    assert contents(tmp_path / "lagging") == contents(tmp_path / "prompt")


def test_what_was_held_back_is_stored_when_a_file_turns_out_bad(tmp_path):
    def blocks():
        yield from simulate([Noise("H1", design_spectrum("H1"))], span(0, 60))
        raise InputError("a bad file")

    with pytest.raises(InputError, match="a bad file"):
        replay(Job(tmp_path, BANK, Settings(), ["H1"], threads=2), blocks(), {"H1": [span(0, 99)]})
    with StoreReader(tmp_path) as store:
        assert store.searched("H1") == [span(0, 59)]
