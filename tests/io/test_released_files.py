"""Files exactly as the first release wrote them, which must keep their values."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcausal.io import read

# The text, and then its frequencies, names and values. The names look like operators, raw signals
# and rows at rest, which in a written file they are not.
FILES = [
    (
        '# "Run 4, =1+1"\n# Repaired\nFrequency [Hz],dB{IL},Phase{IL} [deg]\n'
        "0.0,20.0,90.0\n2.0,40.0,180.0\n",
        ([0, 2], ("IL",), [[10j], [-100]]),
    ),
    (
        "# Repaired\nFrequency [Hz],Re{E},Im{E},Re{Z},Im{Z},Re{Z2},Im{Z2}\n"
        "0.0,0.0,0.0,0.0,0.0,0.0,0.0\n2.0,1.0,2.0,3.0,4.0,0.0,0.0\n",
        ([0, 2], ("E", "Z", "Z2"), [[0, 0, 0], [1 + 2j, 3 + 4j, 0]]),
    ),
    (
        "# f (Hz),re,im\n# Repaired\nFrequency [rad/s]  Mag{Z}  Phase{Z} [rad]\n1.0  2.0  0.0\n",
        ([0.5 / np.pi], ("Z",), [[2]]),
    ),
    (
        "# Repaired\nFrequency [Hz];Mag{S21 ^2};Phase{S21 ^2} [deg]\n1,5;0,25;90,0\n",
        ([1.5], ("S21 ^2",), [[0.25j]]),
    ),
    (
        "# Repaired\nFrequency [Hz]|Re{Z}|Im{Z}|Mag{Q}|Phase{Q} [deg]\n1.0|2.0|3.0|4.0|90.0\n",
        ([1], ("Z", "Q"), [[2 + 3j, 4j]]),
    ),
    (
        "! Port 1: x\n! Repaired\n# Hz S RI R 50.0\n! Port[1] = a: b\n0.0 0.5 0.0\n"
        "! Port Impedance 50.0 1.0\n1000000000.0 0.0 0.25\n! Port Impedance 60.0 0.0\n",
        ([0, 1e9], ("S11",), [[[0.5]], [[0.25j]]]),
    ),
    (
        "! Repaired\n[Version] 2.0\n# Hz S RI R 50.0\n[Number of Ports] 2\n"
        "[Two-Port Data Order] 21_12\n[Number of Frequencies] 1\n[Number of Noise Frequencies] 1\n"
        "[Reference] 50.0 75.0\n[Network Data]\n1000000000.0 0.1 0.0 0.3 0.0 0.2 0.0 0.0 0.4\n"
        "[Noise Data]\n2000000000.0 1.0 0.5 10.0 20.0\n[End]\n",
        ([1e9], ("S11", "S12", "S21", "S22"), [[[0.1, 0.2], [0.3, 0.4j]]]),
    ),
]


@pytest.mark.parametrize(("text", "content"), FILES, ids=range(len(FILES)))
def test_a_file_of_the_first_release_reads_back(text, content):
    sweep = read(io.StringIO(text))
    assert_allclose(sweep.frequencies, content[0], rtol=1e-15)
    assert sweep.entries == content[1]
    assert_allclose(sweep.values, content[2], rtol=1e-15)
    assert sweep.notes == () or "vary with frequency" in sweep.notes[0]
