"""The search for coincidences, against one that tries every pair of triggers in every slide."""

import itertools

import numpy as np
import pytest

from streamchisq.coincidence.grid import CELL_NS, MEMORY, STEP, VIEW
from streamchisq.coincidence.inbox import Second
from streamchisq.coincidence.kernel import Terms, add_coincidences
from streamchisq.coincidence.ranking.agreement import agreement
from streamchisq.coincidence.recent import SPARE, Recent
from streamchisq.coincidence.sums import new_sums
from tests.coincidence.made_up import GPS, PRIOR, TEMPLATES, noise, reports, triggers

IFOS = ("H1", "L1", "V1")
SECONDS = MEMORY + SPARE + 20


def count_terms(rows, windows, start, spacing, slides):
    """``rows`` and ``windows`` are by place. The last detector's newest trigger joins a pair."""
    counts = np.zeros((slides, VIEW))
    for slide in range(slides):
        near = []
        for place, own in enumerate(rows):
            times = own["end_time_ns"] + (place * slide * spacing - start) * CELL_NS
            keep = abs(times) < (VIEW + STEP) * CELL_NS
            near.append((times[keep], own["template_id"][keep]))
        for a, b in itertools.combinations(range(len(rows)), 2):
            (one, ids), (other, other_ids) = near[a], near[b]
            fit = (ids[:, None] == other_ids) & (abs(one[:, None] - other) <= windows[a, b])
            for i, j in np.argwhere(fit):
                groups = [[one[i], other[j]]]
                if b == len(rows) - 2:
                    third = near[-1][0][near[-1][1] == ids[i]]
                    third = third[abs(third - one[i]) <= windows[a, -1]]
                    third = third[abs(third - other[j]) <= windows[b, -1]]
                    groups += [[*groups[0], time] for time in third[-1:]]
                for times in groups:
                    if min(times) >= 0 and max(times) < VIEW * CELL_NS:
                        counts[slide, min(times) // CELL_NS] += 1
    return counts


@pytest.mark.parametrize(
    ("order", "error"),
    [([0, 1, 2], 0.001), ([2, 1, 0], 0.001), ([2, 0], 0.001), ([0, 1, 2], 0.06)],
)
def test_every_coincidence_in_view_is_added_once(order, error):
    rng, recent = np.random.default_rng(7), Recent(3, PRIOR, 2000)
    rows = [noise(rng, SECONDS) for _ in IFOS]
    for own in rows:
        own["template_id"] = rng.choice([0, 1, 63, 64, 65, 127, 128, 150, 199], len(own))
    rows = [np.sort(own[rng.random(len(own)) < 0.3], order="end_time_ns") for own in rows]
    for second, each in enumerate(
        zip(*(reports("", [r], (0, SECONDS)) for r in rows), strict=True)
    ):
        if second not in (100, 101):
            recent.add(GPS + second, Second([report.triggers for report in each], [7] * STEP))
    rows = [own[~np.isin(own["end_time_ns"] // 10**9 - GPS, (100, 101))] for own in rows]
    # With all that ranks them at zero, each coincidence adds 1.
    for name in "odds", "reach", "log_snr":
        recent.held.links[name] = 0
    known = agreement(IFOS, ((50.0, error),), 0.199)
    known = known._replace(tables=np.zeros_like(known.tables))
    terms = Terms(known, np.zeros(TEMPLATES, np.uint8), np.zeros(TEMPLATES))
    start, slides = (GPS + SECONDS) * STEP - VIEW, 1000 // known.spacing // (len(order) - 1) + 1
    sums = new_sums(start, 0.0, known.spacing, slides, np.array([order]))
    add_coincidences(recent.held, terms, sums)
    windows = known.windows_ns[0][np.ix_(order, order)]
    wanted = count_terms([rows[each] for each in order], windows, start, known.spacing, slides)
    assert wanted.sum() > 2000
    assert (np.where(sums.used[0, :, None], sums.total[0], 0) == wanted).all()


def test_a_row_that_shrinks_keeps_its_triggers_and_its_neighbours():
    recent, counts = Recent(1, PRIOR, 5000), np.random.default_rng(8).integers(5001, size=SECONDS)
    for second, count in enumerate(counts):
        times = second + np.arange(1, count + 1) / 10_000
        recent.add(
            GPS + second, Second([triggers(times, np.arange(count) % TEMPLATES)], [1] * STEP)
        )
    for second in range(SECONDS - MEMORY, SECONDS):
        times = np.sort(recent.links(0, GPS + second)[1]["time_ns"])
        assert times.tolist() == [100_000 * (n + 1) for n in range(counts[second])]
