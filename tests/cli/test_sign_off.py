"""What sign-off asks of `check`: passivity and reciprocity, the summary, and long batches."""

import contextlib
import os
import pty
import re
import shlex
import signal

import numpy as np
import pytest
from responses import F, delay

from jaxcausal import io

pytestmark = pytest.mark.usefixtures("files")


def write(name, forward, backward, early=0.0):
    s = delay(F, 1e-9)[:, None, None] * [[0, backward], [forward, 0]]
    io.write(io.network(F, s + early * delay(F, -1e-9)[:, None, None] * np.eye(2)), name)


@pytest.mark.parametrize(
    ("forward", "backward", "passive", "reciprocal"),
    [
        (1, 1, True, True),
        (1.15, 1.15, False, True),
        (0.9, 0.8, True, False),
        (1.001, 1, False, True),
    ],
)
def test_each_flag_fails_the_status_for_its_own_fault(run, forward, backward, passive, reciprocal):
    write("a.s2p", forward, backward)
    assert run("check", "a.s2p").status == 0
    for name, holds in (("passive", passive), ("reciprocal", reciprocal)):
        done = run("check", "a.s2p", f"--{name}", "--json")
        assert (done.status, done.files[0][name]) == (int(not holds), holds)
        assert done.files[0]["verdict"] == "causal"
        assert (f"enforce --{name}" in done.files[0]["advice"]) != holds


def test_a_gain_outranks_an_unclear_verdict_but_not_a_failure(run):
    write("gain.s2p", 1.15, 1.15)
    done = run("check", "gain.s2p", "ringing.s2p", "--passive")
    assert done.status == 1
    assert re.search(r"gain.s2p: causal \(.*\); not passive\n", done.out)
    assert re.search(r"2 files: .*; \d not passive\n$", done.out)
    assert run("check", "gain.s2p", "lost.s2p", "--passive").status == 2
    assert "whole matrix" in run("check", "gain.s2p", "--select", "S21,S11", "--passive").err


def test_the_first_advice_mends_the_gain_too(run):
    write("a.s2p", 1.05, 1.0, early=0.03)
    asked = ("--passive", "--reciprocal")
    assert "enforce --passive" in run("check", "a.s2p").out
    advised = re.search(r"jaxcausal (enforce[- a-z]*)", run("check", "a.s2p", *asked).out)[1]
    assert run(*shlex.split(advised), "a.s2p", "-o", "b.s2p").status == 0
    assert run("check", "b.s2p", *asked).status == 0
    assert "with the same options" in run("check", "a.s2p", "--band", "0:8GHz").out


def test_the_summary_of_the_page_has_the_figures_for_sign_off(run, files, monkeypatch):
    monkeypatch.setattr("jaxcausal.report._page.PICTURED_ENTRIES", 0)
    write("a.s2p", 1.15, 1.1)
    run("check", "a.s2p", "--report", "a.html")
    summary = (files / "a.html").read_text().split("</header>")[0]
    cells = re.findall(r"<td[^>]*>([^<]*)</td>", summary)
    assert cells[-3:] == ["no, gain 1.15", "no, off by 0.05", "good, poor, poor"]


STUCK = """
import os, time, jaxcausal.io as io
def read_all(path, read_all=io.read_all, **options):
    if path == "noisy.s2p":
        time.sleep(60)
    return read_all(path, **options)
io.read_all = read_all
fsync = os.fsync
os.fsync = lambda file: (time.sleep(1.2), fsync(file))  # longer than an interrupt takes to repeat
"""


@pytest.mark.slow
def test_a_batch_shows_the_time_left_and_ctrl_c_still_writes_the_report(spawn, files):
    ours, theirs = pty.openpty()
    names, terminal = ("early.s2p", "noisy.s2p", "good.s2p"), {"TERM": "xterm", "COLUMNS": "120"}
    process = spawn(
        "check", *names, "--report", "a.html", before=STUCK, stderr=theirs, env=terminal
    )
    os.close(theirs)
    seen = b""
    while b"noisy.s2p: reading" not in seen:
        seen += os.read(ours, 4096)
    process.send_signal(signal.SIGINT)
    with contextlib.suppress(OSError):  # how a terminal says that its other end has closed
        while more := os.read(ours, 4096):
            seen += more
    os.close(ours)
    assert process.wait(60) == 130
    assert re.search(rb"1/3 files, about 0:\d\d:\d\d left", seen)
    page = (files / "a.html").read_text()
    assert "3 files: 1 noncausal, 2 not checked" in page
    assert page.count("the run was interrupted") == 2
