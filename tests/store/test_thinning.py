"""``--thin-below``: which triggers stay, and that nothing else changes."""

import numpy as np
import pytest

from streamchisq import Bank, Settings
from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import TRIGGER, Report
from streamchisq.store.candidates import Stored, add_candidate, read_candidates
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import Selection
from streamchisq.store.thinning import Thinner
from streamchisq.store.writer import StoreWriter
from tests.commands import command, refused, run

GPS, BELOW = 1_400_000_000, 4.5
THIN = f"--thin-below={BELOW}"


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    folder = tmp_path_factory.mktemp("thinning")
    (folder / "bank.csv").write_text("mass1,mass2\n40,30\n30,25\n20,15\n15,12\n10,8\n")
    contents = "--duration=200", "--chirps=4", "--glitches=6"
    assert command("simulate", "-o", folder / "made", *contents) == 0
    return folder / "made/strain", f"--bank={folder / 'bank.csv'}", "--snr-threshold=3"


@pytest.fixture(scope="module")
def runs(search, tmp_path_factory):
    whole, thin = (tmp_path_factory.mktemp(name) for name in ("whole", "thin"))
    return whole, run(whole, *search), thin, run(thin, *search, THIN)


def results(out):
    names = "candidates", "backgrounds ORDER BY observing", "background_events"
    with StoreReader(out) as store:
        return [store.connection.execute(f"SELECT * FROM {name}").fetchall() for name in names]


def should_stay(rows, out):
    with StoreReader(out) as store:
        near = [stored.candidate.end_time_ns for stored in read_candidates(store)]
    stay, clusters = rows["newsnr"] >= BELOW, {}
    for number, row in enumerate(rows):
        clusters.setdefault((row["ifo"], row["end_time_ns"] // (NS // 10)), []).append(number)
        stay[number] |= any(abs(row["end_time_ns"] - time) <= NS // 10 for time in near)
    for numbers in clusters.values():
        stay[max(numbers, key=lambda n: rows["snr"][n])] = True
        passed = [n for n in numbers if not rows["vetoed"][n]]
        for name in ("snr", "newsnr") if passed else ():
            stay[passed[rows[name][passed].argmax()]] = True
    return stay


def test_the_loud_the_loudest_and_the_near_stay_and_the_candidates_are_the_same(runs, capsys):
    whole, every, thin, kept = runs
    old = every["end_time_ns"] < (GPS + 92) * NS  # coincidence needs the last 105 s or so
    stay = should_stay(every, whole)
    assert kept.tobytes() == every[stay | ~old].tobytes()
    assert stay[old].mean() < 0.6
    assert results(thin) == results(whole)
    assert any(row[0] < (GPS + 92) * NS for row in results(thin)[0])
    with StoreReader(thin) as store:
        assert store.count("H1") == np.count_nonzero(kept["ifo"] == "H1")
    for out in whole, thin:
        command("info", out)
        assert ("thinned below" in capsys.readouterr().out) == (out == thin)


def test_a_thinned_search_resumes_exactly(search, runs, tmp_path, monkeypatch):
    thin = Thinner.thin

    def stopping(self, before_ns):
        thin(self, before_ns)
        if before_ns > (GPS + 50) * NS:
            raise OSError("the disk is full")

    monkeypatch.setattr(Thinner, "thin", stopping)
    assert command("run", *search, THIN, "-o", tmp_path, "--threads=1") == 2
    monkeypatch.undo()
    assert run(tmp_path, *search, THIN).tobytes() == runs[3].tobytes()
    assert results(tmp_path) == results(runs[0])


def test_what_was_stored_without_the_option_is_never_thinned(search, runs, tmp_path):
    first = run(tmp_path, *search, f"--end={GPS + 40}")
    later = run(tmp_path, *search, THIN)
    assert later[: len(first)].tobytes() == first.tobytes()
    assert len(runs[3]) < len(later) < len(runs[1])


def test_early_triggers_stay_if_loud_or_near_a_warning_of_their_own_second(tmp_path):
    early = np.zeros((2, 5), TRIGGER)
    early["snr"] = early["newsnr"] = [4.1, 4.2, 4.3, 4.4, 4.0], [4.1, 9, 8, 4.2, 4.3]
    early["end_time_ns"] = (GPS + 30) * NS + np.array([[0, 3, 9, 50, 60], [1, 2, 4, 5, 6]]) * 10**8
    early["f_final"] = 29
    warning = Candidate(ifos=("H1",), triggers=early[0, :1], observing=("H1",), ranking=9.0)
    with StoreWriter(tmp_path, Bank([1.4], [1.4]), Settings()) as store:
        thinner = Thinner(store, BELOW)
        for second, triggers in enumerate(early, GPS):
            span = Span(second * NS, (second + 1) * NS)
            store.add(Report("H1", span, searched=(span,), early=triggers))
        store.add(Report("H1", Span(span.end_ns, span.end_ns + NS)))
        add_candidate(store, Stored(warning, None), {})
        assert thinner.passing_bytes() == 5 * TRIGGER.itemsize
        thinner.thin((GPS + 8) * NS)
    with StoreReader(tmp_path) as store:
        kept = store.read(Selection(early=True))
    assert ((kept["end_time_ns"] - (GPS + 30) * NS) // 10**8).tolist() == [0, 2, 3, 4, 50]


@pytest.mark.parametrize(
    ("step_us", "file", "reach_ms"), [(25, None, 100), (10, None, 30), (10, "coinc.xml", 100)]
)
def test_near_is_less_in_a_crowd_unless_there_is_an_alert(tmp_path, step_us, file, reach_ms):
    span, triggers = Span(GPS * NS, (GPS + 1) * NS), np.zeros(10**6 // step_us, TRIGGER)
    triggers["end_time_ns"] = np.arange(*span, 1000 * step_us)
    middle = triggers[len(triggers) // 2 :][:1]
    candidate = Candidate(ifos=("H1",), triggers=middle, observing=("H1",), ranking=7.0)
    with StoreWriter(tmp_path, Bank([1.4], [1.4]), Settings()) as store:
        thinner = Thinner(store, BELOW)
        store.add(Report("H1", span, triggers, searched=(span,)))
        add_candidate(store, Stored(candidate, file), {})
        thinner.thin((GPS + 8) * NS)
    with StoreReader(tmp_path) as store:
        times = store.read()["end_time_ns"]
    apart = abs(times[times % (NS // 10) > 0] - candidate.end_time_ns)  # not the clusters' first
    assert reach_ms * 10**6 - 1000 * step_us <= apart.max() <= reach_ms * 10**6


@pytest.mark.parametrize("count", [60, 150, 3000])
def test_the_file_grows_by_little_more_than_what_is_kept(tmp_path, count):
    rng, triggers, sizes = np.random.default_rng(count), np.zeros(count, TRIGGER), []
    with StoreWriter(tmp_path, Bank([1.4], [1.4]), Settings()) as store:
        thinner = Thinner(store, 6.5)
        for second in range(GPS, GPS + 400):
            span = Span(second * NS, (second + 1) * NS)
            triggers["end_time_ns"] = np.sort(rng.integers(*span, count))
            triggers["snr"] = triggers["newsnr"] = rng.uniform(4.5, 6, count)
            store.add(Report("H1", span, triggers, searched=(span,)))
            thinner.thin((second - 20) * NS)
            sizes += store.connection.execute("PRAGMA page_count").fetchone()
    assert (sizes[-1] - sizes[99]) * 8192 / 300 < 2.5 * 10 * TRIGGER.itemsize  # half-full pages


@pytest.mark.parametrize("value", ["0", "-3", "nan", "inf"])
def test_a_senseless_snr_is_refused(search, tmp_path, capfd, value):
    words = "run", *search, "-o", tmp_path, f"--thin-below={value}"
    assert "--thin-below is" in refused(capfd, *words)
