"""What the command adds to the verdict from seeing the whole file."""

import numpy as np
import pytest
from responses import F, delay, trace

from jaxcausal import io

pytestmark = pytest.mark.usefixtures("files")


def checked(run, reflection, through, *flags):
    s = np.array([[reflection, through], [through, reflection]]).transpose(2, 0, 1)
    io.write(io.network(F, s), "cable.s2p", force=True)
    return run("check", "cable.s2p", "--json", *flags).files[0]


@pytest.mark.parametrize(("time", "verdict"), [(16e-9, "inconclusive"), (-1.5e-9, "noncausal")])
def test_a_round_trip_that_wraps_is_no_precursor(run, time, verdict):
    found = checked(run, 0.1 - 0.08 * trace(F, time), 0.9 * trace(F, 8e-9))
    assert found["verdict"] == verdict
    assert any("round trip" in note for note in found["notes"]) == (verdict == "inconclusive")


def test_a_delay_that_passes_only_by_wrapping_is_pointed_out(run):
    assert "modulo 20 ns" in run("check", "good.s2p", "--delay", "S21=9ns").out
    assert "modulo" not in run("check", "good.s2p", "--delay", "S21=0.9ns").out


def test_data_that_varies_less_than_the_tolerance_is_pointed_out(run):
    found = checked(run, 1e-3 * delay(F, -1e-9) - 0.99, 0 * F)
    assert found["verdict"] == "causal"
    assert "lower --tolerance" in found["notes"][0]
    assert checked(run, 1e-3 * delay(F, 1e-9) - 0.99, 0 * F)["notes"] == []


def test_a_tolerance_below_the_fits_own_floor_is_pointed_out(run):
    assert "raise the tolerance" in run("check", "good.s2p", "--tolerance", "1e-14").out
