"""Early warnings in a whole search: their times, links, listings, files and resumption."""

import csv
import io
import json

import h5py
import numpy as np
import pytest

from streamchisq.formats.gwf.writer import write_gwf
from streamchisq.model.alerts import Alerts
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS
from streamchisq.model.settings import Settings
from streamchisq.pipeline.job import Job
from streamchisq.reports.injections import _with_trigger
from streamchisq.reports.recovery import Recovery
from streamchisq.reports.summary import summary
from streamchisq.store.candidates import Follower, read_candidates
from streamchisq.store.reader import StoreReader
from streamchisq.store.selection import Selection
from tests.commands import command, refused
from tests.early.inspiral import CUTS, END, GPS, IFOS, MERGER, SOURCE, bank, run, span, strain


def stored(out, **options):
    with StoreReader(out) as store:
        return list(read_candidates(store, **options))


def alerts(out):
    return sorted((c for c, file in stored(out) if file), key=lambda c: c.f_final or np.inf)


def error(candidate):
    return candidate.end_time_ns / NS - GPS - MERGER


def tables(out):
    queries = [
        "SELECT end_time_ns, ranking, far, triggers, coinc_file, details FROM candidates",
        "SELECT * FROM backgrounds ORDER BY observing",
        "SELECT * FROM meta WHERE key LIKE '% Hz %' ORDER BY key",
    ]
    with StoreReader(out) as store:
        triggers = store.read(Selection(early=None)).tolist()
        return [triggers, *(store.connection.execute(sql).fetchall() for sql in queries)]


def listing(capsys, *words):
    capsys.readouterr()
    assert command(*words) == 0
    return capsys.readouterr().out


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return run(tmp_path_factory.mktemp("early"))


def test_strain_that_stops_8_s_before_foretells_the_merger_within_50_ms(tmp_path):
    found = alerts(run(tmp_path, snr=25, end=160, cuts=(49,)))
    assert [(each.f_final, each.ifos) for each in found] == [(49, IFOS)]
    assert abs(error(found[0])) < 0.05
    assert found[0].p_astro > 0.99


def test_a_source_gives_one_alert_for_each_cut_and_then_the_whole_one(out):
    found = alerts(out)
    assert [each.f_final for each in found] == [*CUTS, 0]
    assert {each.source_ns for each in found} == {found[0].end_time_ns}
    assert np.less([abs(error(each)) for each in found], [1, 0.1, 0.05, 0.02]).all()
    assert sorted(found, key=lambda each: each.network_snr) == found
    assert len({file for _, file in stored(out) if file and (out / file).exists()}) == 4


def test_each_warning_is_there_to_follow_a_few_seconds_after_its_cut(tmp_path, monkeypatch):
    monkeypatch.setattr("streamchisq.pipeline.pipeline.BATCH_SECONDS", 0)
    followers, left = [], {}

    def follow(report):
        followers[:] = followers or [Follower(StoreReader(tmp_path))]
        for candidate, file in followers[0].new():
            assert left.setdefault(file or candidate.end_time_ns, report) is report
            left[candidate.f_final] = MERGER - (report.span.end_ns / NS - GPS)

    run(tmp_path, listeners=[follow])
    followers[0]._store.close()
    for cut in CUTS:
        newtonian = 2.18 * (1.21 / 1.185) ** (5 / 3) * (100 / cut) ** (8 / 3)
        assert newtonian - 4 - 56 / (cut - 25) ** 1.5 < left[cut] < newtonian + 1


def test_listings_show_each_triggers_cut_and_merger(out, capsys, tmp_path):
    rows = list(csv.DictReader(io.StringIO(listing(capsys, "triggers", out, "--format=csv"))))
    times = [float(row["end_time"]) for row in rows]
    assert times == sorted(times)
    assert {row["f_final"] for row in rows} == {"", "29", "38", "49"}
    assert max(times) > GPS + END
    lines = listing(capsys, "triggers", out, "--format=jsonl").splitlines()
    assert [json.loads(line)["f_final"] or "" for line in lines] == [
        row["f_final"] and int(row["f_final"]) for row in rows
    ]
    near = "--start", GPS + MERGER - 0.1, "--end", GPS + MERGER + 0.1, "--min-newsnr", 20
    assert "cut at 49 Hz" in listing(capsys, "triggers", out, *near)
    for form, cuts in ("hdf", True), ("pycbc", False):
        listing(capsys, "triggers", out, "--ifo=H1", "--format", form, "-o", tmp_path / form)
        with h5py.File(tmp_path / form) as file:
            own = [row for row in rows if row["ifo"] == "H1" and (cuts or not row["f_final"])]
            assert len(file["H1/snr"]) == len(own)
            assert not cuts or set(file["H1/f_final"]) == {0, *CUTS}


def test_the_options_cuts_are_not_taken_for_a_banks_own(out):
    with StoreReader(out) as store:
        ended = Bank(store.bank.mass1, store.bank.mass2, f_final=1024)
        assert store.count_early("H1") > 0
        assert store.read(Selection().of_all(ended)).tolist() == store.read().tolist()


def test_a_banks_own_cuts_give_the_same_warnings(out, tmp_path):
    first = alerts(out)[:3]
    rows = [each.template_id for each in first]
    columns = (getattr(bank(), name)[rows] for name in ("mass1", "mass2", "spin1z", "spin2z"))
    found = alerts(run(tmp_path, cuts=(), templates=Bank(*columns, f_final=CUTS)))
    assert [(each.template_id, each.f_final) for each in found] == list(enumerate(CUTS))
    for own, expected in zip(found, first, strict=True):
        assert own.network_snr == pytest.approx(expected.network_snr, rel=0.002)
        assert error(own) == pytest.approx(error(expected), abs=0.002)
    assert "veto:\nnone" not in summary(tmp_path)
    with StoreReader(tmp_path) as store:
        row = _with_trigger(store, Recovery(0, "H1", found[-1].end_time_ns, 1, 1, ""), 6)
    assert row.status == "found"
    with StoreReader(tmp_path) as store:
        assert store.count("H1") == 0 < store.count_early("H1")


def test_a_replay_that_fails_again_and_again_ends_the_same(out, tmp_path):
    for stop in 112, 141, 158:

        def fail(report, stop=stop):
            if report.span.end_ns >= span(0, stop).end_ns:
                raise OSError("the disk is full")

        with pytest.raises(OSError, match="full"):
            run(tmp_path, listeners=[fail])
    assert tables(run(tmp_path)) == tables(out)


def test_a_live_search_that_is_killed_ends_as_the_replay_does(site, out):
    def show(start, end):
        for block in strain(50):
            if span(0, start).end_ns <= block.span.start_ns < span(0, end).end_ns:
                name = f"{block.ifo[0]}-{block.ifo}_llhoft-{block.span.start_ns // NS}-4.gwf"
                (site.frames / block.ifo).mkdir(exist_ok=True)
                channels = {f"{block.ifo}:STRAIN": block.samples}
                write_gwf(site.frames / block.ifo / name, block.span, channels)

    columns = np.transpose([bank().mass1, bank().mass2, bank().spin1z, bank().spin2z])
    np.savetxt(path := site.folder / "stars.txt", columns, header="mass1 mass2 spin1z spin2z")
    words = ["run", "--watch", site.frames, "-o", site.out, "--bank", path, "--threads=1"]
    words += ["--channel=H1:STRAIN", "--channel=L1:STRAIN", "--early-warning=29,38,49"]
    words += ["--timeout=600", "--no-preview", "--end", GPS + END]
    show(0, 148)
    site.reach(first := site.start(*words), "L1", 146)
    first.kill()
    show(148, END)
    site.start(*words).wait()
    assert tables(site.out) == tables(out)


def test_warnings_are_ranked_against_a_borrowed_background(tmp_path):
    from streamchisq.pipeline.backgrounds import borrow

    quiet, loud = run(tmp_path / "noise", snr=0), tmp_path / "signal"
    borrow(Job(loud, bank(), Settings(early_warning=CUTS), IFOS), quiet)
    before = tables(loud)[2]
    found = alerts(run(loud))
    assert [each.f_final for each in found] == [*CUTS, 0]
    assert tables(loud)[2] == before
    assert found[0].far > 1.5 * found[-1].far  # its slides lie further apart


@pytest.mark.parametrize("cuts", [CUTS, ()])
def test_a_loud_inspiral_leaves_no_strays(tmp_path, cuts):
    run(tmp_path, snr=120, cuts=cuts)
    during = [c for c, _ in stored(tmp_path) if -75 < error(c) < 1 and not c.f_final]
    assert [round(error(each), 1) for each in during] == [0]
    assert cuts or len(stored(tmp_path, strays=True)) > len(stored(tmp_path))


def test_bayestar_reads_an_early_warning(tmp_path):
    pytest.importorskip("ligo.skymap")
    from astropy.coordinates import SkyCoord
    from ligo.skymap.bayestar import localize
    from ligo.skymap.io.events import ligolw
    from ligo.skymap.postprocess import crossmatch

    run(tmp_path, end=160, cuts=(49,), alerts=Alerts(program="pycbc"))
    (file,) = tmp_path.glob("candidates/*-49Hz/coinc.xml")
    (event,) = ligolw.open(str(file), psd_file=str(file)).values()
    assert event.template_args["f_final"] == 49
    sky_map = localize(event, "TaylorF2", 25)
    found = crossmatch(sky_map, SkyCoord(SOURCE["ra"], SOURCE["dec"], unit="rad"))
    assert found.searched_prob < 0.99
    assert found.searched_area < 2000


@pytest.mark.parametrize(
    ("cuts", "cause"),
    [
        ("26", "above f_low"),
        ("29,200", "at most 112"),
        ("soon", "such as 29,38,49"),
        ("nan", "nan"),
    ],
)
def test_a_bad_cut_is_refused(capfd, tmp_path, cuts, cause):
    np.save(tmp_path / "strain.npy", np.ones(2048 * 16))
    words = tmp_path / "strain.npy", "--ifo=H1", "--first-sample", GPS, "--sample-rate=2048"
    assert cause in refused(capfd, "run", *words, "-o", tmp_path / "out", "--early-warning", cuts)


def test_other_cuts_cannot_carry_on_a_run(out):
    with pytest.raises(ValueError, match=r"early_warning = \[29.0, 38.0, 49.0\], not \[\]"):
        run(out, cuts=())


def test_a_cluster_gives_the_same_warnings(out, tmp_path):
    from tests.dask_processes import Cluster

    with Cluster(tmp_path / "cluster") as cluster:
        cluster.add_workers(1)
        assert tables(run(tmp_path / "out", scheduler=cluster.address)) == tables(out)
