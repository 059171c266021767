import pytest

from streamchisq.reports import loudest
from streamchisq.store import reader
from streamchisq.store.selection import Selection
from tests.store.samples import as_dicts, fill


def events_by_brute_force(rows, rank, window):
    return [
        row
        for i, row in enumerate(rows)
        if not any(
            other["ifo"] == row["ifo"]
            and abs(other["end_time_ns"] - row["end_time_ns"]) <= window
            and (rank(other), -j) > (rank(row), -i)
            for j, other in enumerate(rows)
        )
    ]


@pytest.mark.parametrize("chunk", [1, 17, 10_000])
@pytest.mark.parametrize("window", [100_000_001, 10**9, 7 * 10**9])
@pytest.mark.parametrize("rank", ["snr", "newsnr", lambda rows: -rows["chisq"]])
def test_events_match_brute_force(tmp_path, monkeypatch, chunk, window, rank):
    monkeypatch.setattr(reader, "CHUNK_ROWS", chunk)
    key = rank if callable(rank) else lambda row: row[rank]
    events = events_by_brute_force([r for r in fill(tmp_path) if not r["vetoed"]], key, window)
    kept = Selection(vetoed=False)
    with reader.StoreReader(tmp_path) as store:
        chunks = loudest.by_time(store, kept, rank, window)
        assert [row for rows in chunks for row in as_dicts(rows)] == events
        for count in (0, 2, 9, 1000):
            found = loudest.loudest_events(store, count, kept, rank, window)
            assert as_dicts(found) == sorted(events, key=key, reverse=True)[:count]


def test_sorting_in_pages_loses_and_repeats_no_tie(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "CHUNK_ROWS", 10)
    monkeypatch.setattr(loudest, "PAGE_ROWS", 16)
    rows = fill(tmp_path)
    with reader.StoreReader(tmp_path) as store:
        pages = list(loudest.by_loudness(store, Selection(), "snr", 0, None))
    assert max(map(len, pages)) == 16
    assert [row for page in pages for row in as_dicts(page)] == sorted(
        rows, key=lambda row: -row["snr"]
    )
