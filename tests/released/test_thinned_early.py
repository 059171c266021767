"""A live search of commit 7ce7c9e, with thinning, early warning and an alert, carries on.

Never write the ``thinned_early`` files again. The search followed seconds 16 to 27 of
`tests.live.strain` with ``OPTIONS``, and was then stopped. The CSV lists its candidates.
"""

import pytest

from tests.released.stores import follow, listed, released, unpacked

OPTIONS = "--thin-below=6.5", "--early-warning=49", "--alert-far=1"


def test_its_candidates_are_listed_as_they_were(tmp_path, capfd):
    rows = listed(capfd, "candidates", unpacked("thinned_early", tmp_path))
    wanted = released("thinned_early")
    assert len(rows) == len(wanted) > 0
    assert [{key: row[key] for key in wanted[0]} for row in rows] == wanted


def test_it_carries_on_as_an_unbroken_search_does(tmp_path, capfd):
    out, unbroken = unpacked("thinned_early", tmp_path), tmp_path / "unbroken"
    follow(tmp_path, out, range(27, 56), *OPTIONS)
    follow(tmp_path, unbroken, range(16, 56), *OPTIONS)
    found, wanted = (listed(capfd, "candidates", each) for each in (out, unbroken))
    assert len(found) == len(wanted) >= 2
    for column, error in ("end_time", 1e-3), ("network_snr", 0.05), ("ranking", 0.1):
        values = [float(row[column]) for row in wanted]
        assert [float(row[column]) for row in found] == pytest.approx(values, abs=error, rel=0)
    assert [path.parent.name for path in out.rglob("coinc.xml")] == ["1300000045.410"]
