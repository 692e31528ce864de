"""The report page and the command's pictures."""

import base64
import io
import os
import shutil
import subprocess
import sys
import threading
from dataclasses import replace
from html.parser import HTMLParser
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from matplotlib import rc_context
from PIL import Image

import jaxcausal as jc
from jaxcausal.io import Sweep, network
from jaxcausal.network import Checked, Failed, Repaired, Tuned, quality
from jaxcausal.report import _figures
from jaxcausal.report import _page as document

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

F = np.linspace(0, 10e9, 101)
MARKUP = '"></pre></title><script src="s.js"></script><img src="i.png"><blink>&amp;$x^$'
BROWSER_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1280,1500",
]


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data + " "

    def all(self, tag):
        return [attributes for name, attributes in self.elements if name == tag]


def checked(sweep, status=jc.Status.NONCAUSAL, violation=0.05):
    """The last entry has this verdict. The residual is noise, which compresses worst."""
    shape = sweep.values.shape[1:]
    fields = {"frequency": 5e9, "time": -1e-9, "noise": 1e-4, "extent": 1.0, "delay": 0.0}
    fields |= {"conjugate_violation": 1.0, "tolerance": 0.01, "earliest": 0.0, "violation": 1e-4}
    fields = {name: np.full(shape, value) for name, value in {**fields, "status": 0}.items()}
    fields["status"].flat[-1], fields["violation"].flat[-1] = status, violation
    residual = violation * np.random.default_rng(0).random(sweep.values.shape)
    width = np.ptp(sweep.frequencies)
    report = jc.Report(**fields, residual=residual, bandwidth=width, relative=False)
    settings = {"basis": "300 modes", "convention": "engineering"}
    figures = quality(sweep) if sweep.scattering else None
    return Checked(sweep, report, report.advice(sweep.entries), (), settings, figures)


def two_port(name="a.s2p", matrix=((0, 0.5), (0.5, 0))):
    return network(F, np.exp(-2j * np.pi * F * 1e-9)[:, None, None] * matrix, name=name)


@pytest.fixture
def without_pictures(monkeypatch):
    monkeypatch.setattr(_figures, "small_png", lambda figure: b"")


@pytest.fixture(scope="module")
def hostile_page():
    sweep = replace(
        two_port(f"file{MARKUP}\udcff\u202e"),
        entries=("a", "b", "c", f"entry{MARKUP}"),
        port_names=("端子", f"port{MARKUP}"),
        comments=(f"comment{MARKUP}", "\x1b[2J"),
    )
    texts = {"advice": f"advice{MARKUP}", "notes": (f"note{MARKUP}",)}
    one = replace(checked(sweep), settings={f"key{MARKUP}": f"value{MARKUP}"}, **texts)
    return jc.report.render([one, Failed(f"failed{MARKUP}", f"error{MARKUP}")])


def assert_all_text(page):
    for kind in "file entry port comment advice note key value failed error".split():  # noqa: SIM905
        assert kind + MARKUP in page.text
    assert not page.all("script") + page.all("blink")
    assert [image["src"][:22] for image in page.all("img")] == ["data:image/png;base64,"] * 3


def test_the_page_gives_the_verdict_the_advice_the_pictures_and_the_settings():
    one = checked(two_port())
    page = Parsed(jc.report.render([one]))
    for expected in ("noncausal", "a.s2p", one.advice, "2 ports, 101 points", "300 modes"):
        assert expected in page.text
    assert page.all("img")[2]["alt"].startswith("S22")
    assert not page.all("a")  # no table of files
    for image in page.all("img"):
        picture = Image.open(io.BytesIO(base64.b64decode(image["src"].split(",")[1])))
        assert picture.convert("L").getextrema()[0] < 60


@pytest.mark.usefixtures("without_pictures")
@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([[0, 1], [1, 0]], ["Passive: the largest singular value is 1,", "Exactly reciprocal"]),
        ([[0, 0.5], [0.501, 0]], ["value is 0.501,", "Reciprocal to within 0.01"]),
        ([[0, 0], [1.5, 0]], ["Not passive at 101 of 101", "Not reciprocal", "Sji| is 1.5,"]),
    ],
)
def test_a_network_has_its_passivity_and_reciprocity(matrix, expected):
    text = Parsed(jc.report.render([checked(two_port(matrix=matrix))])).text
    assert [part for part in expected if part not in text] == []


@pytest.mark.usefixtures("without_pictures")
def test_an_impedance_has_neither_and_a_one_port_no_reciprocity():
    table = Sweep("z.csv", F, np.full((101, 1), 50 + 0j), ("Z",), scattering=False)
    assert "assiv" not in Parsed(jc.report.render([checked(table)])).text
    text = Parsed(jc.report.render([checked(network(F, 0 * F + 0.5))])).text
    assert ("Passive" in text, "eciproc" in text) == (True, False)


@pytest.mark.usefixtures("without_pictures")
def test_a_hundred_files_open_with_a_table_worst_first_and_few_have_pictures(monkeypatch):
    monkeypatch.setattr(document, "PICTURED_FILES", 2)
    verdicts = [("noisy", 0.9), ("noncausal", 0.02), ("inconclusive", 0.5), ("noncausal", 0.2)]
    verdicts += [("causal", 1e-3)] * 95
    files = [
        checked(two_port(f"<{i}>"), jc.Status[status.upper()], size)
        for i, (status, size) in enumerate(verdicts)
    ]
    page = Parsed(jc.report.render([Failed("lost.s2p", "no such file"), *files]))
    assert "100 files: 2 noncausal, 1 inconclusive, 1 noisy, 95 causal, 1 not checked" in page.text
    places = [
        page.text.index(text) for text in ("<3>", "<1>", "<2>", "<0>", "<98>", "no such file")
    ]
    assert places == sorted(places)
    assert [a["href"] for a in page.all("a")] == [f"#{s['id']}" for s in page.all("section")]
    assert (len(page.all("section")), len(page.all("img"))) == (99, 8)


@pytest.mark.usefixtures("without_pictures")
def test_equal_entries_are_pictured_once():
    one = checked(two_port())
    report = replace(one.report, status=np.ones((2, 2), int))
    images = Parsed(jc.report.render([replace(one, report=report)])).all("img")
    assert [image["alt"][:3] for image in images[2:-1]] == ["S22", "S12"]


def test_files_that_all_failed_make_a_page_but_no_figure():
    failed = [Failed("b.s2p", "line 88: 7 numbers where 9 are expected")]
    assert "line 88: 7 numbers" in Parsed(jc.report.render(failed)).text
    with pytest.raises(ValueError, match="nothing to draw"):
        jc.report.figure(failed)


@pytest.mark.parametrize(
    ("points", "ports"), [(20, 110), pytest.param(100_000, 2, marks=pytest.mark.slow)]
)
def test_the_page_of_a_large_file_stays_under_3_mb(points, ports):
    random = np.random.default_rng(0)
    sweep = network(np.linspace(0, 1e10, points), random.random((points, ports, ports)))
    long = ('"' * 5000,) * 2000
    one = replace(checked(replace(sweep, comments=long, port_names=long[:ports])), notes=long)
    status = random.integers(1, 4, (ports, ports))
    page = jc.report.render([replace(one, report=replace(one.report, status=status))])
    assert len(Parsed(page).all("img")) == 6
    assert len(page.encode()) < 3e6


def test_untrusted_strings_stay_text(hostile_page):
    page = Parsed(hostile_page.encode().decode())
    assert_all_text(page)
    assert all(spelt in page.text for spelt in (r"\udcff\u202e", r"\x1b[2J", "端子"))
    links = [found[key] for _, found in page.elements for key in ("src", "href") if key in found]
    assert all(link.startswith(("data:", "#")) for link in links)


@pytest.fixture
def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    pytest.skip("Chromium is not on the PATH")


def test_a_browser_shows_the_page_and_asks_for_nothing_else(chromium, hostile_page, tmp_path):
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(hostile_page.encode())

    flags = [*BROWSER_FLAGS, f"--user-data-dir={tmp_path}", f"--screenshot={tmp_path}/page.png"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium does not start as root without it
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        command = [chromium, *flags, "--dump-dom", f"http://127.0.0.1:{server.server_port}/page"]
        try:
            done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180)
        finally:
            server.shutdown()
    assert done.returncode == 0, done.stderr
    assert requests == ["/page"]
    assert_all_text(Parsed(done.stdout))
    with Image.open(tmp_path / "page.png") as screenshot:
        red, green, _ = np.asarray(screenshot.convert("RGB"), int).reshape(-1, 3).T
    assert np.sum((red > 90) & (green < 40)) > 15_000  # the map's dark cell and the residual


def test_the_figure_is_of_the_worst_file(tmp_path):
    files = [checked(two_port("good.s2p"), jc.Status.CAUSAL), checked(two_port("$bad^$.s2p"))]
    with rc_context({"svg.fonttype": "none"}):
        jc.report.save(jc.report.figure([Failed("lost", "gone"), *files]), tmp_path / "a.SVG")
    svg = (tmp_path / "a.SVG").read_text()
    assert "$bad^$.s2p: noncausal" in svg
    assert "S22: residual against time" in svg


def test_the_other_figures_come_in_the_format_asked_for_and_need_no_pyplot(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.delattr("matplotlib.pyplot", raising=False)
    sweep, b = two_port(), np.array([2.0, 3.0])
    repaired = Repaired(sweep, sweep, checked(sweep), sweep.values / 10, None, "", ())
    tuned = jc.report.figure(Tuned(sweep, jc.Tuning(b[0], b[0], b[0], *[b] * 6), 10, ()))
    jc.report.save(jc.report.figure(repaired), tmp_path / "a.pdf")
    jc.report.save(tuned, tmp_path / "a.png")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(OSError, match="must end in"):
        jc.report.save(tuned, tmp_path / "a.doc")
