from streamchisq.model.report import Report
from streamchisq.model.settings import Settings
from streamchisq.outputs.store.writer import StoreWriter
from streamchisq.outputs.summary import summary
from tests.outputs.samples import BANK, span


def test_a_long_run_keeps_every_digit_of_its_time(tmp_path):
    month = span(0, 2_592_001)
    with StoreWriter(tmp_path, BANK, Settings()) as writer:
        writer.add(Report("H1", month, searched=(month,)))
    assert summary(tmp_path).startswith("H1: 2592001 s searched, 0 gates, 0 triggers\n")
