import csv
import io
import json

import numpy as np
import pytest

from streamchisq.formats.atomic import atomic_path
from streamchisq.formats.triggers.text import csv_lines, json_lines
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


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "triggers.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
