import csv
import io
import json

import numpy as np
import pytest

from streamchisq.formats.atomic import atomic_path
from streamchisq.formats.triggers.feed import JsonFeed
from streamchisq.formats.triggers.text import csv_lines, json_lines
from streamchisq.model.bank import Bank
from streamchisq.model.clock import Span
from streamchisq.model.report import TRIGGER, Report
from streamchisq.model.rows import with_ifo
from tests.store.samples import BANK, report


def test_names_stay_text_and_json_stays_valid():
    name = '=a,"b": nan %s\n'
    rows = with_ifo(name, report("H1", 0, 1).triggers)
    rows["chisq"], rows["end_time_ns"] = np.inf, -1
    assert next(csv.reader(io.StringIO(csv_lines(rows, BANK))))[:2] == ["'" + name, "-0.000000001"]
    line = json.loads(json_lines(rows, BANK))
    assert (line["ifo"], line["chisq"]) == (name, None)
    assert json_lines(rows[:0], BANK) == ""


def test_a_search_prints_the_lines_that_a_listing_gives():
    rng, count = np.random.default_rng(5), 20_000
    widest = -1.2345678901234567e-100
    spins = [0, widest, 0.5], [0, widest, -0.25]
    bank = Bank([1.4, 30 / 7, 99], [1.4, 10 / 3, 50], *spins, f_final=[0, 2048, 56.5])
    triggers = np.zeros(count, TRIGGER)
    edges = [1e-5, 9.9999999e-5, 1e-4, 0.5, 1, 9.9999999999, 10, 1e8, 999999999.7, 1e9, 2.0**-10]
    for name in "sigmasq", "snr", "coa_phase", "chisq", "newsnr", "template_duration":
        triggers[name] = 10 ** rng.uniform(-12, 12, count)
        triggers[name][: len(edges)] = edges
    triggers["coa_phase"] *= rng.choice([-1, 1], count)
    triggers["chisq"][-3:], triggers["snr"][-1] = [0, np.nan, -np.inf], 0
    triggers["end_time_ns"] = [0, -1, 10**9, *rng.integers(0, 4 * 10**18, count - 3)]
    triggers["f_final"] = rng.choice([0, 29, 38.25], count)
    for name, stop in ("template_id", 3), ("chisq_dof", 2**15), ("vetoed", 2), ("bad_quality", 2):
        triggers[name] = rng.integers(0, stop, count)
    feed, name = JsonFeed(bank), 'H"é'
    lines = json_lines(with_ifo(name, triggers), bank).splitlines()
    both = Report(name, Span(0, 1), triggers[:-9], early=triggers[-9:])
    assert feed.final(both).splitlines() == lines
    (line,) = feed.preview(name, triggers[5:6]).splitlines()
    assert json.loads(line) == json.loads(lines[5]) | {"final": False}


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "triggers.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
