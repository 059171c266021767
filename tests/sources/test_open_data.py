"""Events by name, from a stand-in for GWOSC's second API on loopback."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from gwosc.api import v2

from streamchisq import InputError, read_triggers
from streamchisq.formats.strain.hdf5_writer import write_gwosc
from streamchisq.model.clock import NS, Span
from streamchisq.model.strain import StrainBlock
from streamchisq.sources import open_data
from streamchisq.sources.files import open_strain
from tests.commands import command, refused
from tests.searching import GPS, RATE, LongFilter, noise

EVENT, API = "GW200404_014700", "/api/v2"
FILES = f"{API}/event-versions/{EVENT}/strain-files"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = self.path.partition("?")[0]
        self.server.asked.append(path)
        answer = self.server.answers.get(path, 404)
        if isinstance(answer, int):
            self.send_error(answer)
            return
        body = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
        self.send_response(200)
        self.send_header("Content-Length", len(body) + (path in self.server.cut_short))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def page(results):
    return {"num_pages": 1, "next": None, "results": results}


def name(ifo, start, seconds):
    return f"/{ifo[0]}-{ifo}_GWOSC_4KHZ_R1-{start}-{seconds}.hdf5"


@pytest.fixture(scope="module")
def strain_files(tmp_path_factory):
    """Files of 32 s and of 200 s, with an event at their second 16.4 and 166.4."""
    files, path = {}, tmp_path_factory.mktemp("gwosc") / "strain.hdf5"
    for seed, ifo in enumerate(["H1", "L1"]):
        strain = noise(200, seed) + LongFilter((30, 25), 200).signal(15, 166.4)
        for first, seconds in (150, 32), (0, 200):
            samples = strain[first * RATE :][: seconds * RATE]
            write_gwosc(path, StrainBlock(ifo, (GPS + first) * RATE, RATE, samples))
            files[name(ifo, GPS + first, seconds)] = path.read_bytes()
    return files


@pytest.fixture
def gwosc(strain_files, tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.asked, server.cut_short, server.cache = [], set(), tmp_path / "gwosc"
        listed = [*strain_files, name("G1", GPS + 150, 32)]
        server.answers = strain_files | {
            f"{API}/event-versions/{EVENT}": {"gps": GPS + 166.4, "run": "O3b"},
            FILES: page([{"download_url": server.url + each} for each in listed]),
        }
        monkeypatch.setenv("GWOSC_SERVER_URL", server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(open_data, "cache_folder", lambda: tmp_path)
        monkeypatch.setattr(v2, "JSON_CACHE", {})
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def seconds(files, ifo="H1"):
    return [(start // NS - GPS, end // NS - GPS) for start, end in files.spans(ifo)]


def test_an_event_is_fetched_with_a_progress_bar_and_found(gwosc, tmp_path, capfd):
    (bank := tmp_path / "bank.csv").write_text("mass1,mass2\n30,25\n")
    assert command("run", EVENT, "--bank", bank, "-o", tmp_path / "out", "--threads", 1) == 0
    assert f"{name('L1', GPS + 150, 32)[1:]}: 100%" in capfd.readouterr().err
    loudest = read_triggers(tmp_path / "out", min_snr=12)
    assert sorted(loudest["ifo"]) == ["H1", "L1"]
    assert loudest["end_time"] - GPS == pytest.approx(166.4, abs=0.003)


def test_the_cache_needs_no_server_and_is_mended_if_damaged(gwosc):
    assert seconds(open_strain(EVENT)) == [(150, 182)]
    gwosc.asked.clear()
    assert open_strain(EVENT.lower()).ifos == ["H1", "L1"]
    assert gwosc.asked == []
    path = next(gwosc.cache.glob("*H1*"))
    whole = path.read_bytes()
    path.write_bytes(whole[:-9] + bytes(9 * [7]))
    open_strain(EVENT)
    assert path.read_bytes() == whole


def test_a_span_is_taken_from_the_long_files(gwosc):
    assert seconds(open_strain(EVENT, span=Span(GPS * NS, (GPS + 170) * NS))) == [(0, 170)]


def test_an_event_with_no_files_of_its_own_is_cut_from_its_runs(gwosc):
    bulk = page([{"hdf5_url": gwosc.url + name("H1", GPS, 200)}])
    gwosc.answers |= {FILES: page([]), f"{API}/runs/O3b/strain-files": bulk}
    assert seconds(open_strain(EVENT)) == [(166 - 128, 166 + 16)]


def test_a_file_of_that_name_comes_first(gwosc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / EVENT).write_bytes(gwosc.answers[name("L1", GPS, 200)])
    assert (open_strain(EVENT).ifos, gwosc.asked) == (["L1"], [])


@pytest.mark.parametrize(
    ("path", "answer", "text"),
    [
        (f"{API}/event-versions/{EVENT}", 404, "knows no such event"),
        (FILES, 503, "answered with error 503"),
        (FILES, b"<html>Log in", "did not answer as GWOSC does"),
        (name("H1", GPS + 150, 32), b"<html>Log in", "is not an HDF5 file"),
        (name("H1", GPS + 150, 32), None, "the download .* failed"),
    ],
)
def test_a_bad_answer_is_named_at_once_and_not_kept(gwosc, path, answer, text):
    if answer is None:
        gwosc.cut_short.add(path)
    else:
        gwosc.answers[path] = answer
    with pytest.raises(InputError, match=f"{EVENT}: .*{text}"):
        open_strain(EVENT)
    assert gwosc.asked.count(path) == 1
    assert list(gwosc.cache.glob("*")) == []


def test_no_network_and_no_package_are_named(gwosc, monkeypatch, capfd):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("GWOSC_SERVER_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        assert "cannot be reached; check the network" in refused(capfd, "run", EVENT)
    monkeypatch.setattr(open_data, "find_spec", lambda _: None)
    assert "pip install '.[gwosc]'" in refused(capfd, "run", EVENT)
