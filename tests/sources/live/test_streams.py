"""Standard input and simulation, in real processes."""

import itertools
import subprocess
from threading import Event

import numpy as np
import pytest

from streamchisq.model.strain import StrainBlock
from streamchisq.sources.live.pipe import pipe_feed
from streamchisq.sources.live.threaded import ThreadedFeed
from streamchisq.store.reader import StoreReader
from tests import live
from tests.live import GPS, RATE

RAW = ["-", "--ifo=H1", f"--sample-rate={RATE}", f"--first-sample={GPS}.25"]


@pytest.mark.parametrize("kind", ["float64", "float32"])
def test_a_pipe_that_is_sent_again_after_a_kill_gives_the_triggers_of_a_file(site, kind):
    samples = live.strain("H1", 0, 60)[RATE // 4 : -100].astype(kind)
    np.save(site.folder / "strain.npy", samples)
    daemon = site.run(*RAW, f"--sample-type={kind}", stdin=subprocess.PIPE)
    daemon.child.stdin.write(samples[: 45 * RATE].tobytes() + b"\1")
    daemon.child.stdin.flush()
    site.reach(daemon, "H1", 44)
    daemon.kill()
    daemon = site.run(*RAW, f"--sample-type={kind}", stdin=subprocess.PIPE)
    daemon.child.communicate(samples.tobytes() + b"\1\2\3")
    daemon.wait()
    assert f"ends 3 bytes into a {kind} sample" in daemon.log
    expected = live.replayed(site.folder, site.folder / "strain.npy", *RAW[1:])
    live.assert_same_triggers(site.out, expected)


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "ended before its first sample"), (b"1.5e-21\n" * 99, "is text")]
)
def test_a_pipe_without_raw_samples_is_refused(site, data, cause):
    daemon = site.run(*RAW, stdin=subprocess.PIPE)
    daemon.child.communicate(data)
    daemon.wait(2)
    assert cause in daemon.log


@pytest.mark.parametrize("parts", [1, 4])
def test_the_backlog_counts_up_to_64_s_however_short_the_blocks_are(parts):
    size, full = RATE // parts, Event()

    def blocks(position_ns, stop):
        for number in itertools.count():
            if number == 64 * parts:
                full.set()
            yield StrainBlock("H1", GPS * RATE + number * size, RATE, np.ones(size))

    feed = ThreadedFeed("H1", blocks, patience=60)
    feed.open(None, Event())
    assert full.wait(60)
    feed.close()
    assert feed.backlog == 64
    assert feed.read(None, 0).start == GPS * RATE
    assert feed.backlog == 64 - 1 / parts


def test_a_simulation_is_the_noise_of_simulate(site):
    span = [f"--start={GPS}", f"--end={GPS + 40}"]
    site.run("--simulate=H1", "--simulate=L1", "--timeout=600", *span).wait()
    files = site.folder / "files"
    assert live.main(["simulate", f"--output={files}", span[0], "--duration=40"]) == 0
    live.assert_same_triggers(site.out, live.replayed(site.folder, files / "strain"))


def test_segments_apply_to_a_live_source(site):
    (site.folder / "segments.txt").write_text(f"{GPS} {GPS + 35}\n{GPS + 37} {GPS + 40}\n")
    options = [f"--start={GPS}", f"--end={GPS + 40}", "--segments", site.folder / "segments.txt"]
    site.run("--simulate=H1", *options).wait()
    assert live.skipped(site.out, "H1") == [(35, 37, "outside the segments")]
    with StoreReader(site.out) as store:
        assert sum(span.seconds for span in store.searched("H1")) == 38


@pytest.mark.parametrize("sent", ["float32", "float64"])
@pytest.mark.parametrize("said", ["float32", "float64"])
def test_a_wrong_sample_type_is_pointed_out(tmp_path, caplog, sent, said):
    live.strain("H1", 0, 2).astype(sent).tofile(tmp_path / "raw")
    with (tmp_path / "raw").open("rb") as file:
        feed, wake = pipe_feed(file.fileno(), "H1", 0, live.RATE, said), Event()
        feed.open(None, wake)
        while not feed.ended:
            feed.read(None, 0)
    assert caplog.text.count("see --sample-type") == (sent != said)
