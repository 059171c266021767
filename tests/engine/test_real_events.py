"""Real strain, against what PyCBC finds in it."""

import csv

import pytest

from streamchisq import Bank, read_bank
from streamchisq.sources.files import open_strain
from tests.searching import GPS, search

SMALL_BANK = "banks/H1L1-SMALL_TEST_BANK-1129383017-1371600.hdf"
LOUD_GLITCH = "strain/O3b_128s/H-H1_GWOSC_O3b_4KHZ_R1-1266281937-128.gwf"


@pytest.mark.parametrize("row", range(11))
def test_each_event_is_found_and_the_glitch_is_vetoed(data, row):
    event = list(csv.DictReader((data / "events.csv").read_text().splitlines()))[row]
    bank = Bank(*(float(event[name]) for name in ("mass1", "mass2", "spin1z", "spin2z")))
    result = search(bank, list(open_strain(data / event["file"]).blocks()))
    trigger = result.near(float(event["end_time"]) - GPS, within=0.003)
    assert trigger["snr"] == pytest.approx(float(event["snr"]), rel=0.1)
    assert trigger["vetoed"] == (event["kind"] == "glitch")
    assert sum(end - start for start, end in result.searched) == pytest.approx(32)


def test_a_168_sigma_glitch_is_gated_and_leaves_nothing_loud(data):
    result = search(read_bank(data / SMALL_BANK), list(open_strain(data / LOUD_GLITCH).blocks()))
    assert any(start < 1266281982.655 - GPS < end for start, end in result.gates)
    assert sum(end - start for start, end in result.gates) < 2
    assert result.triggers["newsnr"][result.triggers["vetoed"] == 0].max() < 8
