"""What each entry of a sweep is said to hold."""

from dataclasses import replace

import numpy as np
import pytest
from table_text import DB, DEG, F, Z, parse, rows

from jaxcausal.io import Sweep, TableStyle, network, read, write


def table(*names, unit="", **options):
    header = "".join(f";Re({name}){unit};Im({name}){unit}" for name in names)
    parts = [Z.real, Z.imag] * len(names)
    return parse(f"f (Hz){header}\n" + rows(F, *parts, delimiter=";"), **options)


@pytest.mark.parametrize(
    ("name", "kind", "transfer"),
    [
        *[(name, "s", False) for name in ("S11", "Sdd22", "S(in,in)", "S10,10", "Trc1 S22", "S")],
        *[(name, "s", True) for name in ("S21", "Sdc11", "S(out,in)", "S1,11", "S(Port2,Port1)")],
        *[(name, "z", False) for name in ("Z", "Zin", "Z11", "Z(2,2)", "Impedance", "cell_Z")],
        *[(name, "z", True) for name in ("Z21", "Z(out,in)", "Transfer impedance")],
        *[(name, "y", False) for name in ("Y", "Y22", "Input admittance")],
        *[(name, "other", False) for name in ("1/Z", "1/Y", "Z/50", "Z/Z0", "2*Z", "1/S11", "out")],
        ("eps", "material", False),
    ],
)
def test_a_name_gives_the_kind_and_the_ports(name, kind, transfer, tmp_path):
    write(sweep := table(name), tmp_path / "copy.csv")
    (held,) = sweep.quantities
    assert (held.kind, held.transfer, held.stated) == (kind, transfer, name != "out")
    assert held.driving_point == (kind in "szy" and not transfer)
    assert read(tmp_path / "copy.csv").quantities == (held,)


@pytest.mark.parametrize(
    ("unit", "kind", "factor"),
    [
        *[(unit, "z", 1e3) for unit in ("kOhm", "kΩ", "KOhms", "kiloohm", "k ohm", "kOhm cm^2")],
        *[("mOhm", "z", 1e-3), ("MOhm", "z", 1e6), ("megohm", "z", 1e6), ("µΩ", "z", 1e-6)],
        *[("Ohm", "z", 1), ("S", "y", 1), ("mS", "y", 1e-3), ("uS", "y", 1e-6), ("mho", "y", 1)],
        *[("1/kOhm", "y", 1e-3), ("Ohm^-1", "y", 1)],
    ],
)
def test_a_unit_gives_the_kind_and_the_factor_and_leaves_the_values(unit, kind, factor):
    for name in (kind.upper(), "load"):
        sweep = table(name, unit=f" ({unit})")
        assert (sweep.quantities[0].kind, sweep.quantities[0].factor) == (kind, factor)
        assert np.array_equal(sweep.values[:, 0], Z)


@pytest.mark.parametrize("header", ["Z (dBkOhm),Phase (deg)", "Re(Z),Im(Z) (kOhm)"])
def test_a_prefix_is_found_in_decibels_and_in_the_second_column(header):
    assert parse(f"f (Hz),{header}\n" + rows(F, DB, DEG)).quantities[0].factor == 1e3


def test_the_flag_counts_before_the_name():
    kinds = [table("S11", parameter=given).quantities[0].kind for given in ("z", "other", "s")]
    assert kinds == ["z", "other", "s"]


def test_units_follow_their_entries_when_a_sweep_is_changed():
    header = "f (Hz),Re(Z) (kOhm),Im(Z) (kOhm),Re(Y) (uS),Im(Y) (uS)\n"
    sweep = parse(header + rows(F, *[Z.real, Z.imag] * 2))

    def held(sweep, *entries):
        changed = replace(sweep, entries=entries, values=sweep.values[:, : len(entries)])
        return [(quantity.kind, quantity.factor) for quantity in changed.quantities]

    assert held(sweep, "Y", "Z") == [("y", 1e-6), ("z", 1e3)]
    assert held(sweep, "Y") == [("y", 1e-6)]
    assert held(table("Z", unit=" (kOhm)"), "Zin") == [("z", 1e3)]
    assert held(table("Z", unit=" (kOhm)", parameter="z"), "Y") == [("y", 1)]


def test_a_sweep_that_is_built_by_hand_has_quantities():
    built = Sweep("part", F, Z[:, None], ("Z",), False, style=TableStyle(value_units=("mOhm",)))
    assert (built.quantities[0].kind, built.quantities[0].factor) == ("z", 1e-3)
    two_port = network(F, np.zeros((len(F), 2, 2)))
    assert [held.transfer for held in two_port.quantities] == [False, True, True, False]
