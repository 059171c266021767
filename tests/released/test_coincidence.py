"""Made-up triggers of three detectors give what commit 7ce7c9e's finder gave.

Never write ``coincidence.json`` again.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.coincidence.made_up import (
    feed,
    gaussian_series,
    in_turn,
    new_finder,
    noise,
    reports,
    signal,
)

SPANS = {"H1": [(0, 60), (70, 140)], "L1": [(10, 140)], "V1": [(25, 130)]}
SIGNALS = {5.5: 9, 20.69: 7, 65.2: 8, 118.995: 6, 125.3: 30}


def results():
    rng, finder, streams = np.random.default_rng(11), new_finder(SPANS, None, gaussian_series()), []
    for ifo, spans in SPANS.items():
        rows = [noise(rng, 140, 60, 0.02), *(signal(*each, ifo) for each in SIGNALS.items())]
        streams.append(reports(ifo, rows, *spans))
    found = feed(finder, in_turn(streams))
    backgrounds = {
        name: [each.cells, int(each.counts.sum()), int(each.counts @ np.arange(len(each.counts)))]
        for name, each in finder.state.backgrounds.items()
    }
    return {
        "candidates": [[c.end_time_ns, ",".join(c.ifos), int(c.template_id)] for c in found],
        "rates": [[c.ranking, c.far or 0, c.p_astro or 0] for c in found],
        "backgrounds": backgrounds,
    }


def test_candidates_rates_and_backgrounds_are_as_they_were():
    found, wanted = results(), json.loads(Path(__file__).with_name("coincidence.json").read_text())
    assert found["candidates"] == wanted["candidates"]
    assert np.array(found["rates"]) == pytest.approx(np.array(wanted["rates"]), rel=1e-5, abs=0)
    assert found["backgrounds"].keys() == wanted["backgrounds"].keys()
    for name, (cells, events, bins) in wanted["backgrounds"].items():
        # Rounding may move an event that lies on the edge of a bin.
        assert found["backgrounds"][name] == [cells, events, pytest.approx(bins, abs=3)]
