"""The notes on impedances that can be continued causally, but that their owners would reject."""

import numpy as np
import pytest
from responses import noise

from jaxcausal import Status, io, network
from jaxcausal.network._evidence.impedance import examined

SLOW = np.geomspace(0.1, 1e5, 61)


def decades(rng, low, high):
    return 10 ** rng.uniform(low, high)


def cell(f, rng, drift=0.0):
    """One to three arcs, perhaps with leads, diffusion, a blocking electrode or adsorption."""
    s, elapsed = 2j * np.pi * f, np.linspace(1, 0, len(f))
    z = decades(rng, 0, 1.3) + s * rng.choice([0, 1e-7, 1e-5])
    for arc in range(rng.integers(1, 4)):
        resistance = decades(rng, 1, 2) * (1 + drift * elapsed * (arc == 0))
        z = z + resistance / (1 + (s * decades(rng, -6, 1)) ** rng.choice([1, 0.85, 0.7]))
    u = np.sqrt(s * decades(rng, -1, 1))
    tails = [0, 10 / np.sqrt(s), 20 * np.tanh(u) / u, 100 / s**0.95, 8 / (1 + 1 / u**2)]
    return z + tails[rng.integers(5)]


def capacitor(f, rng):
    s = 2j * np.pi * f
    return decades(rng, -3, -0.5) + s * decades(rng, -10.5, -8.5) + 1 / s / decades(rng, -8, -3)


def rail(f, rng):
    regulator = rng.choice([0, 1]) / (
        decades(rng, -3.5, -2) + 2j * np.pi * f * decades(rng, -9, -7)
    )
    return 1 / (regulator + sum(1 / capacitor(f, rng) for _ in range(rng.integers(1, 5))))


def inductor(f, rng):
    s = 2j * np.pi * f
    coil = decades(rng, -2, 0) + decades(rng, -6, -4) * np.sqrt(s) + s * decades(rng, -9, -5)
    return 1 / (1 / coil + s * decades(rng, -14, -11) + decades(rng, -5, -1.5))


def resonator(f, rng):
    """A piezoelectric disc, so weakly coupled or damped that it may stay capacitive."""
    x = 1j * f / decades(rng, 4, 6)
    return 1 / x / (1 + decades(rng, -2, -0.5) / (1 + x / decades(rng, 0, 2) + x**2))


def table(f, z, name="Z"):
    return io.Sweep("z.csv", f, z[:, None], (name,), scattering=False)


def notes(f, z, name="Z", convention="engineering"):
    return " ".join(examined(table(f, z, name), convention, np.zeros(1))[1])


@pytest.mark.parametrize(
    ("part", "f"),
    [
        (cell, SLOW),
        (cell, SLOW[::3]),
        (cell, np.linspace(0, 2e3, 101)[1:]),
        (capacitor, np.geomspace(1e2, 1e9, 141)),
        (rail, np.geomspace(1e2, 1e9, 141)),
        (rail, np.geomspace(1e3, 1e7, 101)),
        (rail, np.linspace(1e5, 2e8, 201)),
        (inductor, np.geomspace(1e3, 1e9, 121)),
        (resonator, np.geomspace(1e3, 1e7, 201)),
    ],
)
def test_healthy_parts_get_no_note(part, f):
    def noted(seed):
        scatter = noise(len(f), [0, 0, 0.003, 0.02][seed % 4], seed)
        return notes(f, part(f, np.random.default_rng(seed)) * (1 + scatter))

    assert [seed for seed in range(100) if noted(seed)] == []


@pytest.mark.parametrize("drift", [0.3, -0.3])
@pytest.mark.parametrize("lead", [0, 1e-5])
def test_a_cell_that_drifts_fails_the_linear_test(drift, lead):
    s = 2j * np.pi * SLOW
    z = 12 + s * lead + 40 * (1 + drift * np.linspace(1, 0, 61)) / (1 + 1e-3 * s)
    assert "sum of relaxations misses Z" in notes(SLOW, z * (1 + noise(61, 1e-3)))
    assert "misses Y" in notes(SLOW, 1 / z.conj(), "Y", "physics")
    assert notes(SLOW, z, "Z21") == notes(SLOW, z, "gain") == ""


def test_cells_are_told_to_settle_if_they_drift_and_never_if_they_are_steady():
    def checked(seed, drift, tolerance):
        z = cell(SLOW, np.random.default_rng(seed), drift) * (1 + noise(61, 3e-4, seed))
        return network.check(
            io.Sweep("z.csv", SLOW, z[:, None], ("Z",), False), tolerance=tolerance
        )

    assert not any("drift" in checked(seed, 0, 0.003).advice for seed in range(40))
    drifting = [checked(seed, (-0.6, 1)[seed % 2], (0.003, 0.01)[seed > 20]) for seed in range(40)]
    missed = [one for one in drifting if "sum of relaxations misses" in " ".join(one.notes)]
    assert len(missed) >= 30
    assert {one.verdict for one in missed} >= {Status.CAUSAL, Status.NONCAUSAL}
    for one in missed:
        assert one.advice.count("may have drifted") == 1
        assert "calibration" not in one.advice.split("let it settle")[0]


def test_the_linear_test_leaves_what_is_not_a_sum_of_relaxations():
    z = 5 + 30 / (1 + 1j * SLOW / 7) + 1e3 / (1j * SLOW)
    spiked = z * np.where(np.arange(61) == 30, 1.1, 1)
    residual = network.kramers_kronig(np.r_[0, SLOW], np.c_[np.r_[1, z], np.r_[1, spiked]])
    assert np.abs(residual[:, 0]).max() < 1e-4
    assert (np.abs(residual[:, 1]).argmax(), residual[0, 1]) == (31, 0)
    assert notes(SLOW, spiked) == ""


@pytest.mark.parametrize("element", [lambda s: -1e12 / s, lambda s: -1e-6 * s])
def test_a_negative_element_is_not_passive(element):
    f = np.geomspace(1e6, 1e9, 61)
    z = (2 + element(2j * np.pi * f)) * (1 + noise(61, 0.01))
    assert "reactance falls with frequency" in notes(f, z)
    assert notes(f, z, convention="physics") == ""


@pytest.mark.slow
def test_the_reported_impedances_keep_their_status_and_get_their_notes(shared):
    drifting = network.check(shared / "data/reported/drifting_cell.csv").record()
    negative = network.check(shared / "data/reported/negative_capacitor.csv").record()
    healthy = network.check(shared / "data/real/battery_impedance.csv", parameter="z").record()
    assert drifting["verdict"] == negative["verdict"] == healthy["verdict"] == "causal"
    assert drifting["entries"][0]["kramers_kronig"] == pytest.approx(0.02, rel=0.2)
    assert "sum of relaxations misses" in drifting["notes"][-1]
    assert "No passive part" in negative["notes"][-1]
    assert "nothing needs doing" not in drifting["advice"] + negative["advice"]
    assert healthy["entries"][0]["kramers_kronig"] < 0.01
    assert "nothing needs doing" in healthy["advice"]
