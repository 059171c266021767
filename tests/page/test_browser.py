"""The page in real Chromium."""

import json
import os
import re
import shutil

import psutil
import pytest
from matplotlib.figure import Figure
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from streamchisq.model.alerts import GraceDB
from streamchisq.model.settings import Settings
from streamchisq.monitoring.http import parse_address, serving
from streamchisq.page.bns_range import neutron_star_range
from streamchisq.reports.plots.style import save
from streamchisq.simulation.design import design_spectrum
from streamchisq.store.alerts import SKY_PICTURE
from streamchisq.store.lock import exclusive
from streamchisq.store.schema import LOCK
from streamchisq.store.writer import StoreWriter
from tests.alerts.made_up import Desk, candidate
from tests.gracedb_server import StandIn
from tests.live import GPS, IFOS, PATIENCE, write_frames
from tests.store.samples import BANK, report

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="Chromium is not on PATH")
MARKUP = "<img src=x onerror=alert(1)><b>&amp;"
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server
--window-size=1500,1000"""


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, server):
        self.server, self.origin = server, server.until_logged(r"listening on (\S+)\n")[1]
        self.driver.get("about:blank")
        self.driver.get_log("performance")
        self.driver.get(self.origin)

    def each(self, selector, value="innerText"):
        script = "return [...document.querySelectorAll(arguments[0])].map(x => x[arguments[1]])"
        return self.driver.execute_script(script, selector, value)

    def until(self, selector, pattern, value="innerText"):
        def found():
            return re.search(pattern, "|".join(map(str, self.each(selector, value))), re.S)

        return self.server.until(found, 0.1)

    def requests(self):
        log = [
            json.loads(line["message"])["message"] for line in self.driver.get_log("performance")
        ]
        sent = [each for each in log if each["method"] == "Network.requestWillBeSent"]
        return {each["params"]["request"]["url"] for each in sent}


@pytest.fixture(scope="module")
def page():
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield Page(driver)


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_daemons_page_from_its_start_to_its_death(site, page):
    site.out = site.folder / MARKUP
    daemon = site.watch(IFOS, "--http=0", "--timeout=3600")
    assert daemon.get("/healthz")[0] == 200
    search = psutil.Process(daemon.child.pid)
    assert not any("page.worker" in str(child.cmdline()) for child in search.children())
    page.open(daemon)
    page.until("#no-picture", "Nothing has been searched")
    page.until("article", r"H1:STRAIN.*waiting.*\|.*L1:STRAIN.*waiting")
    assert page.each("#name") == [MARKUP]
    assert page.each("b, img[onerror]") == []

    for ifo in IFOS:
        write_frames(site.frames, ifo, [0], seconds=8)
    page.until("article .badge", r"warming up\|warming up")
    for ifo in IFOS:
        write_frames(site.frames, ifo, range(8, 56, 8), seconds=8)
    page.until("article .badge", r"searching\|searching")
    page.until("#health", "Keeping up")
    mpc = float(page.until("article", r"(\d+) Mpc\s+Lag\s+[\d.]+ days")[1])
    assert mpc == pytest.approx(neutron_star_range(design_spectrum("H1"), 25), rel=0.25)
    page.until("#picture", "^[1-9]", "naturalWidth")
    page.until("#latest", rf"{GPS + 45}\.\d+\s+H1 L1.*30 \+ 25")

    page.server.until(lambda: page.each("#best button"))
    time = page.each("#best button")[0]
    page.driver.find_element(By.CSS_SELECTOR, "#best button").click()
    page.until("dialog[open] img", "^[1-9]", "naturalWidth")
    assert time in page.each("dialog h2")[0]
    page.driver.find_element(By.CSS_SELECTOR, "dialog button").click()
    assert page.each("dialog[open]") == []

    requests = page.requests()
    assert f"{page.origin}/page/view" in requests
    assert all(url.startswith((f"{page.origin}/", "data:")) for url in requests)
    assert page.driver.get_log("browser") == []
    assert "matplotlib" not in str([each.path for each in search.memory_maps()])

    (painter,) = [child for child in search.children() if "page.worker" in str(child.cmdline())]
    assert painter.nice() == min(search.nice() + 10, 19)
    assert not any(file.path.endswith(LOCK) for file in painter.open_files())
    assert painter.net_connections() == []
    daemon.kill()
    with exclusive(site.out), serving(parse_address(page.origin.rpartition(":")[2]), {}):
        pass
    wait = WebDriverWait(page.driver, PATIENCE, 0.1)
    wait.until(lambda _: ended(painter))
    wait.until(lambda _: "Lost the server" in page.each("#lost")[0])
    assert page.each("#health") == ["No connection"]


def test_markup_in_a_channel_and_in_a_reason_is_text(site, page):
    write_frames(site.frames, "H1", [0, 1])
    daemon = site.run("--watch", site.frames, f"--channel=H1:{MARKUP}", "--http=0", "--timeout=0.2")
    page.open(daemon)
    page.until("article .reason", re.escape(f"no channel H1:{MARKUP}"))
    assert page.each("article h2") == [f"H1 H1:{MARKUP}"]
    assert page.each("article .badge") == ["down"]
    assert page.each("b, img[onerror]") == []
    daemon.terminate()


def test_serve_follows_a_folder_that_starts_empty(site, page):
    site.out.mkdir()
    server = site.start("serve", site.out, "--http=0")
    page.open(server)
    page.until("#no-picture", "Nothing has been searched")
    with StoreWriter(site.out, BANK, Settings()) as writer:
        writer.add(report("H1", 0, 50, spectrum=design_spectrum("H1")))
    page.until("article", r"H1\s+searched.* Mpc.*1270000001")
    page.until("#picture", "^[1-9]", "naturalWidth")
    page.until("#health", "Stored run")
    assert "None yet" in page.each("#latest")[0]
    assert [server.get(f"/page/bands?id={bad}")[0] for bad in ("", "x", "9" * 19, "5")] == [400] * 4
    script = "fetch('.').then(r => arguments[0](r.headers.get('Content-Security-Policy')))"
    assert page.driver.execute_async_script(script).startswith("default-src 'none';")
    server.terminate()


def test_an_early_warning_counts_down_and_shows_its_upload_and_its_map(site, page):
    source_ns = candidate(41).end_time_ns
    with StandIn() as gracedb, Desk(site.out, gracedb=GraceDB(url=gracedb.url)) as desk:
        desk.send(candidate(41, f_final=29, source_ns=source_ns))
        server = site.start("serve", site.out, "--http=0")
        page.open(server)
        page.until(".countdown", "^Merger in 39 s.*at 29 Hz for GPS 1270000041.00")
        _, alert = desk.send(candidate(41.02, f_final=38, source_ns=source_ns))
        desk.store.add(report("H1", 12))
        page.until(".countdown", "^Merger in 27 s[^|]*at 38 Hz[^|]*$")
        page.until("#latest", r"0\.80\s+BNS\s+early warning at 38 Hz, sent as T2")

        page.driver.find_element(By.CSS_SELECTOR, "#latest button").click()
        page.until("#candidate-facts", "p_astro 0.80 · BNS")
        assert server.get(f"/page/sky?file={alert.file}")[0] == 400
        save(Figure(), alert.beside(site.out, SKY_PICTURE))
        page.until("#sky img", "^[1-9]", "naturalWidth")
        assert server.get(f"/page/sky?file=../out/{alert.file}")[0] == 400

        desk.send(candidate(41.01, source_ns=source_ns))
        page.until(".countdown", "^Merger found")
        desk.store.add(report("H1", 80))
        page.until(".countdown", "^$")
    server.terminate()
