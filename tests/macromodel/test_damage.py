"""A damaged archive of any kind gets a `ValueError`, before it takes much memory."""

import io
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest

from jaxcausal import macromodel

COMMON = {"format": "jaxcausal macromodel", "parameter": "s", "convention": "engineering"}
COMMON |= {"axis": 0, "reciprocal": False, "report": "null", "version": 2, "shift": [0.0]}
COMMON |= {"centres": [1e9], "widths": [1e8]}
POLES = COMMON | {"log_damping": [0.0], "weights": [0.1, 0.2], "offset": 0.1}
POLES |= {"steps": [1.0], "unit": 1.0}
LEAVES = {"coupling": np.ones((2, 2)), "shift": [0.0], "loss": [0.1], "mixing": [[0.1, 0.2]]}
PASSIVE = COMMON | LEAVES | {"kind": "passive", "widths": [1e8, 2e8], "entries": np.zeros(0, int)}
FAMILY = PASSIVE | {name: [leaf, leaf] for name, leaf in LEAVES.items()}
KINDS = {
    "plain": POLES | {"version": 1},
    "delayed": POLES | {"kind": "delayed", "lag": [0.0], "timing": [1e-9, 1e-10], "lanes": [1]},
    "passive": PASSIVE,
    "family": FAMILY
    | {"kind": "family", "middle": [0.0], "half_range": [1.0], "powers": [[0], [1]]},
}


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def headed(shape, descr="'<f8'", data=b""):
    text = f"{{'descr': {descr}, 'fortran_order': False, 'shape': {shape}}}\n".encode()
    return b"\x93NUMPY\1\0" + struct.pack("<H", len(text)) + text + data


def write(path, members, method=zipfile.ZIP_STORED, stated=None):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.npy", content)
        if stated:
            archive.getinfo("shift.npy").file_size = stated
    return path


def peak_of_refusal(path):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"m\.npz is damaged"):
            macromodel.load(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture(params=KINDS)
def members(request):
    return {name: npy(value) for name, value in KINDS[request.param].items()}


def test_an_archive_loads_when_compressed_or_with_more_in_it(members, tmp_path):
    path = write(tmp_path / "m.npz", members | {"mine": b"no array"}, zipfile.ZIP_DEFLATED)
    macromodel.save(macromodel.load(path), path, force=True)
    with np.load(path) as again:
        for name, content in members.items():
            np.testing.assert_array_equal(again[name], np.load(io.BytesIO(content)))


def test_a_damaged_header_of_any_array_is_refused(members, tmp_path):
    headers = [
        headed("(1,"),
        headed("(1,)", "'<,f8'"),
        headed((10**30,)),
        headed((10**9,)),
        headed((10**7, 0), "'<i8'"),
        headed((10**7,), "'<U0'"),
        headed((-1, -1), data=bytes(8)),
        headed((1,), "'<f4'", bytes(8)),
        headed((), "[('a', '<f8', (10000000, 0))]"),
        b"",
    ]
    for index, name in enumerate(members):
        for header in headers[index % 4 :: 4]:
            assert peak_of_refusal(write(tmp_path / "m.npz", members | {name: header})) < 2**20


@pytest.mark.parametrize(
    ("head", "method", "stated"),
    [
        (headed((2**22,)), zipfile.ZIP_DEFLATED, None),
        (headed((2**22,)), zipfile.ZIP_DEFLATED, 200),
        (headed((2**22,)), zipfile.ZIP_BZIP2, 200),
        (b"\x93NUMPY\2\0\xff\xff\xff\x7f", zipfile.ZIP_DEFLATED, 200),
    ],
    ids=["large", "size understated", "bzip2", "endless header"],
)
def test_a_small_file_does_not_unpack_to_a_large_one(tmp_path, head, method, stated):
    members = {name: npy(value) for name, value in KINDS["plain"].items()}
    path = write(tmp_path / "m.npz", members | {"shift": head + bytes(2**25)}, method, stated)
    assert peak_of_refusal(path) < 2**20


@pytest.mark.parametrize("change", [{"report": "{"}, {"lanes": [0]}, {"kind": "other"}])
def test_all_is_checked_before_the_poles_are_spelt_out_in_digits(tmp_path, change):
    many = dict.fromkeys(("log_damping", "weights", "widths", "steps"), np.ones(5000))
    many |= {"centres": np.zeros(5000), "lanes": np.zeros(5000, int), "shift": np.zeros(0)}
    np.savez(path := tmp_path / "m.npz", **(KINDS["delayed"] | many | change))
    assert peak_of_refusal(path) < 2**21
