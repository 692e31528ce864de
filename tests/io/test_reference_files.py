"""The public files beside the checkout: measurements, and the specification's examples."""

from pathlib import Path

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal

from jaxcausal.io import ReadError, find_files, read, write

WITHOUT_DATA = ("comments.s3p", "ex_1.ts")
VARYING = ("ansys_modal_data", "ansys_terminal_data", "hfss_twoport", "test_multiport")


@pytest.fixture(scope="module")
def sweeps(shared):
    paths = map(Path, find_files([shared / "data/real", shared / "data/formats"]))
    return {path.name: read(path) for path in paths if path.name not in WITHOUT_DATA}


def polar(magnitude, degrees):
    return np.multiply(magnitude, np.exp(1j * np.radians(degrees)))


@pytest.mark.parametrize("name", WITHOUT_DATA)
def test_a_bare_header_holds_no_data(shared, name):
    with pytest.raises(ReadError, match="holds no data"):
        read(shared / "data/formats" / name)


def test_values_agree_with_scikit_rf_alone_where_it_is_right(sweeps):
    assert len(sweeps) == 44
    for name, sweep in sweeps.items():
        if sweep.values.ndim == 3 and not sweep.mixed_mode_order:
            theirs = skrf.io.Touchstone(sweep.name)
            assert_array_equal(sweep.frequencies, theirs.f, name)
            assert_allclose(sweep.values, theirs.s, rtol=0, atol=1e-15, err_msg=name)
            assert_array_equal(*np.broadcast_arrays(sweep.z0, theirs.z0), name)
            assert list(sweep.port_names) == (theirs.port_names or []), name


def test_every_file_survives_writing(sweeps, tmp_path):
    for name, sweep in sweeps.items():
        write(sweep, tmp_path / name)
        back = read(tmp_path / name)
        for field in ("frequencies", "values", "z0", "noise"):
            assert_array_equal(getattr(back, field), getattr(sweep, field), f"{name} {field}")
        for field in ("entries", "scattering", "port_names", "comments", "mixed_mode_order"):
            assert getattr(back, field) == getattr(sweep, field), name


def test_only_solver_exports_with_varying_impedances_get_the_warning(sweeps):
    warned = [name for name, sweep in sweeps.items() if "need not be causal" in str(sweep.notes)]
    assert tuple(Path(name).stem for name in warned) == VARYING


@pytest.mark.parametrize(("name", "ohms"), [("ex_9.s1p", 75), ("ex_7.ts", 20), ("ex_10.ts", 20)])
def test_one_impedance_in_both_versions(sweeps, name, ohms):
    z = polar([74.25, 60, 53.025, 30, 0.75], [-4, -22, -45, -62, -89])
    assert_allclose(sweeps[name].values.ravel(), (z - ohms) / (z + ohms))


@pytest.mark.parametrize("name", ["ex_11.s2p", "ex_12.ts", "ex_12_g.ts"])
def test_one_transistor_in_h_and_g_parameters(sweeps, name):
    h11, h21, h12, h22 = polar([0.95, 3.57, 0.04, 0.66], [-26, 157, 76, -14])
    s21 = -2 * h21 / ((1 + h11) * (1 + h22) - h12 * h21)
    assert_allclose(sweeps[name].values[0, 1, 0], s21, rtol=1e-3)


def test_a_lower_matrix_equals_the_full_one(sweeps):
    assert_array_equal(sweeps["ex_6.ts"].values, sweeps["ex_5.ts"].values)


def test_noise_resistance_is_in_ohms_in_both_versions(sweeps):
    for name in ("ex_17.ts", "ex_18.s2p"):
        assert_allclose(sweeps[name].noise, [[4e9, 0.7, 0.64, 69, 19], [18e9, 2.7, 0.46, -33, 20]])


def test_mixed_mode_entries_are_named_by_pair(sweeps):
    values = dict(zip(sweeps["ex_16.ts"].entries, sweeps["ex_16.ts"].values.ravel(), strict=True))
    assert (values["Sdd21"], values["Scd11"], values["Sss44"]) == (2 - 1j, 3 - 2j, 5.5 - 7j)


def test_tables_need_no_options(sweeps):
    analyser, battery = sweeps["pna_csv_reim.csv"], sweeps["battery_impedance.csv"]
    assert analyser.entries == ("A,1", "R1,1")
    assert_array_equal(analyser.values, [[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]])
    assert_array_equal(battery.values[:, 0], np.loadtxt(battery.name, delimiter=",") @ [0, 1, 1j])
    assert not battery.scattering
