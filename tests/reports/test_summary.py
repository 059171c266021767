import pytest

from streamchisq.model.errors import InputError
from streamchisq.model.report import Report, Skipped
from streamchisq.model.settings import Settings
from streamchisq.reports.summary import summary
from streamchisq.store.writer import StoreWriter
from tests.store.samples import BANK, span


def test_a_long_run_keeps_every_digit_of_its_time(tmp_path):
    month = span(0, 2_592_001)
    with StoreWriter(tmp_path, BANK, Settings()) as writer:
        writer.add(Report("H1", month, searched=(month,)))
    assert summary(tmp_path).startswith("H1: 2592001 s searched, 0 gates, 0 triggers\n")


@pytest.mark.parametrize(
    ("reason", "cause"),
    [("no channel H1:X", "no channel H1:X$"), ("too little data for a PSD", "a PSD needs 8 s")],
)
def test_a_run_that_searched_nothing_gives_the_cause(tmp_path, reason, cause):
    with StoreWriter(tmp_path, BANK, Settings()) as writer:
        writer.add(Report("H1", span(0, 5), skipped=(Skipped(span(0, 5), reason),)))
    with pytest.raises(InputError, match=f"no strain could be searched: {cause}"):
        summary(tmp_path)
