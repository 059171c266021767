"""The measured size of a store."""

from streamchisq import Bank, Settings
from streamchisq.pipeline.job import Job
from streamchisq.store.size import DiskUsage


def test_every_file_of_an_alert_counts(tmp_path):
    with Job(tmp_path, Bank(10, 8), Settings(), ["H1"]).open_store() as store:
        usage = DiskUsage(store)
        whole, results = usage.measure()
        folder = tmp_path / "candidates" / "1.000" / "optimized"
        folder.mkdir(parents=True)
        (folder / "coinc.xml").write_bytes(bytes(300))
        (folder.parent / "coinc.xml").write_bytes(bytes(20))
        assert usage.measure() == (whole + 320, results + 320)
