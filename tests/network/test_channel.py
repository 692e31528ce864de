"""A channel's TDR, pulse and losses, against ngspice and closed forms."""

import shutil
import subprocess

import numpy as np
import pytest
import skrf
from lines import cable
from responses import delay
from scipy.integrate import cumulative_trapezoid

import jaxcausal as jc
from jaxcausal import io, network
from jaxcausal.report import _channel

F = np.arange(401) * 50e6
GRIDS = {"with DC": F, "without DC": F[1:], "offset": F + 17e6}
RISE, WIDTH = 80e-12, 200e-12
STEPPED = """a stepped line with a via at each joint
V1 in 0 PWL({source})
R1 in a 50
C1 a 0 0.2p
T1 a 0 b 0 Z0=65 TD=0.3n
C2 b 0 0.2p
T2 b 0 c 0 Z0=40 TD=0.45n
C3 c 0 0.2p
R2 c 0 50
.control
tran 1p 4n 0 1p
wrdata out.txt v(a) v(c)
quit
.endc
.end
"""


def edge(time):
    """The integral of a Kaiser window, stretched until it goes from 10% to 90% in RISE."""
    level, share = cumulative_trapezoid(np.kaiser(2001, 12), initial=0), np.linspace(0, 1, 2001)
    level = level / level[-1]
    return np.interp(time, share * RISE / np.ptp(np.interp([0.1, 0.9], level, share)), level)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Times, and the voltages at both ends for an incident step of 1."""
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not on the PATH")
    folder, time = tmp_path_factory.mktemp("spice"), np.arange(0, 3 * RISE, 2e-12)
    source = " ".join(f"{t:.6g} {2 * v:.9g}" for t, v in zip(time, edge(time), strict=True))
    (folder / "a.cir").write_text(STEPPED.format(source=source))
    subprocess.run(["ngspice", "-b", "a.cir"], cwd=folder, capture_output=True, check=True)
    return np.loadtxt(folder / "out.txt")[:, [0, 1, 3]].T


@pytest.mark.parametrize("grid", GRIDS)
def test_the_tdr_and_the_pulse_are_those_of_ngspice(simulated, grid):
    (at, near, far), f = simulated, GRIDS[grid]
    s = cable(f, 0.75e-9, (65.0, 40.0), skin=0, via=0.2e-12, joints=(0.4,))
    time, ohms = network.tdr(io.network(f, s), rise_time=RISE)
    shown = time < at[-1]
    voltage = 1 + np.interp(time, at, near - edge(at))  # the instrument takes its own edge as whole
    assert np.abs(ohms[:, 0] - 50 * voltage / (2 - voltage))[shown].max() < 0.05
    bit = jc.pulse_response(f, s[:, 1, 0], WIDTH, rise_time=RISE).values
    expected = np.interp(time, at, far) - np.interp(time - WIDTH, at, far)
    assert np.abs(bit - expected)[shown].max() < 2e-3


def pair(odd, even, skin=0.0):
    odd, even = (cable(F, 1e-9, (ohms,), skin=skin) for ohms in (odd, even))
    return np.block([[even + odd, even - odd], [even - odd, even + odd]]) / 2


@pytest.mark.parametrize("form", ["sweep", "table", "mixed", "physics", "complex reference"])
def test_the_tdr_of_a_pair_reads_twice_the_odd_impedance_and_half_the_even(form):
    source, options = io.network(F, pair(42.5, 61.0)), {"pairs": "1,3:2,4"}
    if form == "table":
        source = io.Sweep("a.csv", F, source.values.reshape(-1, 16), source.entries, True)
    elif form == "physics":
        source, options["convention"] = io.network(F, source.values.conj()), "physics"
    elif form == "mixed":
        source = skrf.Network(f=F, f_unit="Hz", s=source.values).subnetwork([0, 2, 1, 3])
        source.se2gmm(2)
        options = {}
    elif form == "complex reference":
        source = skrf.Network(f=F, f_unit="Hz", s=source.values)
        source.renormalize(50 + 5j)
    time, ohms = network.tdr(source, **options)
    assert np.abs(ohms[(time > 0.3e-9) & (time < 1.9e-9)] - [85, 85, 30.5, 30.5]).max() < 0.02


def test_a_tdr_needs_a_reflection():
    with pytest.raises(ValueError, match="one reflection"):
        network.tdr(io.network(F, pair(45, 55)), select="S21")


def test_the_page_draws_the_differential_curves_of_a_pair(monkeypatch):
    figures = []
    monkeypatch.setattr(_channel, "small_png", figures.append)
    s = pair(42.5, 61.0)
    _channel.channel(network.check(io.network(F, s), pairs="1,3:2,4"))
    drawn = [{line.get_label(): line.get_data() for line in ax.lines} for ax in figures[0].axes]
    assert [list(one) for one in drawn] == [["Sdd21"], *[["Sdd11", "Sdd22"]] * 2, ["Sdd21"]]
    through = 20 * np.log10(np.abs(cable(F, 1e-9, (42.5,), skin=0)[:, 1, 0]))
    assert np.abs(drawn[0]["Sdd21"][1] - through).max() < 1e-9
    assert np.interp(1e-9, *drawn[2]["Sdd11"]) == pytest.approx(85, abs=0.02)
    step = np.interp([0.9e-9, 2e-9], *drawn[3]["Sdd21"])
    assert step == pytest.approx([0, 1 - (7.5 / 92.5) ** 2], abs=1e-3)

    _channel.channel(network.check(io.network(F, s), band=(10e9, 20e9)))
    assert [ax.get_title("left") for ax in figures[1].axes] == ["Insertion loss", "Return loss"]


def test_the_page_draws_the_tdr_of_a_segmented_sweep(monkeypatch):
    figures, f = [], np.r_[np.arange(1, 100) * 10e6, F[20:]]
    monkeypatch.setattr(_channel, "small_png", figures.append)
    _channel.channel(network.check(io.network(f, cable(f, 1e-9, (62.0,), skin=0))))
    ohms = np.interp([-0.1e-9, 1e-9], *figures[0].axes[2].lines[0].get_data())
    assert ohms == pytest.approx([50, 62], abs=0.05)


@pytest.mark.filterwarnings("ignore:the data is clearly non-reciprocal")
def test_a_repair_says_what_it_changes_in_decibels():
    s = delay(F, 1e-9)[:, None, None] * [[0.1, 0.8], [0.7, 0.1]]
    s[:, 0, 0] += 0.02 * delay(F, -2e-9)
    fixed = network.enforce(io.network(F, s), reciprocal=True)
    changes = np.abs(20 * np.log10(np.abs(fixed.sweep.values / s))).max(axis=0)
    assert fixed.decibels == pytest.approx({"insertion": changes[1, 0], "return": changes[0, 0]})
    assert fixed.decibels["insertion"] == pytest.approx(20 * np.log10(0.75 / 0.7), abs=1e-3)
    assert "insertion loss, down to 40 dB, changes by at most 0.599 dB, in S21" in str(fixed)
