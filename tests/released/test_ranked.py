"""Searches that commit aa716c2 ranked by the odds are listed as they were, and carry on.

Never write the ``ranked_*`` files again. ``ranked_live`` followed seconds 16 to 27 of
`tests.live.strain` with fixed PSDs, and was then stopped. ``ranked_borrowed`` searched seconds 64
to 112 as files, against the background of seconds 0 to 64. Each CSV lists a store's candidates.
"""

import pytest

from tests.live import GPS
from tests.released.stores import follow, listed, released, unpacked


@pytest.mark.parametrize("name", ["ranked_live", "ranked_borrowed"])
def test_its_candidates_are_listed_as_they_were(name, tmp_path, capfd):
    rows, wanted = listed(capfd, "candidates", unpacked(name, tmp_path)), released(name)
    assert len(rows) == len(wanted) > 0
    assert [{key: row[key] for key in wanted[0]} for row in rows] == wanted


def test_the_live_search_carries_on_from_its_journal(tmp_path, capfd):
    out, unbroken = unpacked("ranked_live", tmp_path), tmp_path / "unbroken"
    before = listed(capfd, "triggers", out)
    follow(tmp_path, out, range(27, 56))
    follow(tmp_path, unbroken, range(16, 56))
    after = listed(capfd, "triggers", out)
    assert after[: len(before)] == before
    wanted = [row for row in listed(capfd, "triggers", unbroken) if float(row["snr"]) > 6]
    loud = [row for row in after if float(row["snr"]) > 6]
    assert [row["ifo"] for row in loud] == [row["ifo"] for row in wanted]
    snrs = [float(row["snr"]) for row in loud]
    assert snrs == pytest.approx([float(row["snr"]) for row in wanted], rel=0.01)
    times = [float(row["end_time"]) - GPS for row in listed(capfd, "candidates", out)]
    for chirp in 20.4, 45.4:
        assert sum(abs(time - chirp) < 0.1 for time in times) == 1
