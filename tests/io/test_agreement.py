"""Where columns overlap, the reading on which they agree wins, or a note says that none does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from table_text import parse, rows

from jaxcausal.io import ReadError, read, write

F = np.geomspace(1, 1e6, 31)
S, VACUUM = 2j * np.pi * F, 8.8541878188e-12
IMPEDANCES = {
    "cell": 100 + 1000 / (1 + 1e-3 * S),
    "coil": 2 + 1 / (1 / 300 + 1 / (1e-3 * S)),
    "capacitor": 0.3 + 1 / (1e-6 * S) + 2e-5 * S,
}
EPS = 3 + 7 / (1 + 1e-4 * S)
DISPUTE = "do not agree"


def table(columns, digits=9, seed=None):
    """`columns` maps headings to numbers. A seed shuffles them, and may reverse the rows."""
    items = [("Frequency (Hz)", F), *columns.items()]
    if seed is not None:
        order = np.random.default_rng(seed).permutation(len(items))
        items = [(items[i][0], items[i][1][:: (-1) ** seed]) for i in order]
    cells = [[f"{x:.{digits}g}" for x in numbers] for _, numbers in items]
    return "\t".join(heading for heading, _ in items) + "\n" + rows(*cells, delimiter="\t")


def assert_gives(sweep, name, expected, digits=9):
    assert_allclose(sweep.values[:, sweep.entries.index(name)], expected, rtol=10.0 ** (1 - digits))


def signed_witnesses(z):
    y, w = 1 / z, S.imag
    return [
        {"Phase (deg)": np.angle(z, deg=True), "|Z| (ohm)": abs(z)},
        {"neg. Phase / °": -np.angle(z, deg=True), "Z / Ohm": abs(z), "Idc / uA": F**0.1},
        {"-Phase(Z) (rad)": -np.angle(z), "|Z| (dBOhm)": 20 * np.log10(abs(z))},
        {"theta": np.angle(z), "D": abs(z.real / z.imag)},
        {"Phase(Y)/deg": np.angle(y, deg=True)},
        {"Re(Y)/mS": 1e3 * y.real, "Im(Y)/mS": 1e3 * y.imag},
        {"Cs / F": -1 / (w * z.imag), "Q": abs(z.imag / z.real)},
        {"Cp (nF)": 1e9 * y.imag / w, "Rp (kOhm)": 1e-3 / y.real},
        {"Ls (H)": z.imag / w},
        {"Modulus'": (2e-11 * S * z).real, "Modulus''": (2e-11 * S * z).imag},
    ]


@pytest.mark.parametrize("kind", IMPEDANCES)
@pytest.mark.parametrize("witness", range(10))
@pytest.mark.parametrize("digits", [3, 5, 17])
@pytest.mark.parametrize("sign", [1, -1])
def test_any_signed_column_settles_the_sign_of_a_reactance(kind, witness, digits, sign):
    z = IMPEDANCES[kind]
    columns = {"Z' / Ohm": z.real, "Z'' / Ohm": sign * z.imag} | signed_witnesses(z)[witness]
    sweep = parse(table(columns, digits, seed=witness + digits))
    assert_gives(sweep, "Z", z, min(digits, 14))
    assert set(sweep.entries) <= {"Z", "Y"}
    if "Y" in sweep.entries:
        assert_gives(sweep, "Y", 1e3 / z, min(digits, 14))
    assert ("minus the imaginary part" in str(sweep.notes)) == (sign < 0)
    assert DISPUTE not in str(sweep.notes)


@pytest.mark.parametrize("kind", IMPEDANCES)
def test_a_phase_that_lost_its_minus_is_named_and_changes_nothing(kind):
    z = IMPEDANCES[kind]
    sweep = parse(table({"Z'": z.real, "Z''": z.imag, "Phase (deg)": -np.angle(z, deg=True)}))
    assert_gives(sweep, "Z", z)
    assert any(DISPUTE in note and "'Phase (deg)'" in note for note in sweep.notes)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("sign", [1, -1])
def test_noise_that_hides_the_real_part_does_not_hide_the_sign(seed, sign):
    noise = np.random.default_rng(seed).normal(0, 0.02, (len(F), 2)) @ [1, 1j]
    z = (1 + noise) / (1e-6 * S)
    columns = {"Z'": z.real, "Z''": sign * z.imag, "Y'": (1 / z).real, "Y''": (1 / z).imag}
    sweep = parse(table(columns | {"Phase": np.angle(z)}, seed=seed))
    assert_gives(sweep, "Z", z)
    assert_gives(sweep, "Y", 1 / z)


def test_a_stated_minus_wins_even_if_the_data_is_then_not_causal():
    z = IMPEDANCES["cell"].conj()
    columns = {"Z'": z.real, "Z''": -z.imag, "-Phase (deg)": -np.angle(z, deg=True)}
    assert_gives(parse(table(columns)), "Z", z)


@pytest.mark.parametrize("heading", ["|Z|", "D", "Rp"])
def test_a_column_without_a_sign_settles_none(heading):
    z = IMPEDANCES["cell"]
    extra = {"|Z|": abs(z), "D": -z.real / z.imag, "Rp": 1 / (1 / z).real}[heading]
    sweep = parse(table({"Z'": z.real, "Z''": -z.imag, heading: extra}))
    assert_gives(sweep, "Z", z.conj())
    assert DISPUTE not in str(sweep.notes)


@pytest.mark.parametrize(("digits", "disputed"), [(2, False), (3, False), (5, True), (9, True)])
@pytest.mark.parametrize("where", [slice(None), 7])
def test_agreement_is_judged_by_the_printed_digits(digits, disputed, where):
    z = IMPEDANCES["cell"]
    other = z.copy()
    other[where] *= 1.001
    text = table(
        {"Z'": z.real, "Z''": z.imag, "|Z|": abs(other), "Phase (rad)": np.angle(z)}, digits
    )
    sweep = parse(text)
    assert (sweep.entries, DISPUTE in str(sweep.notes)) == (("Z",), disputed)
    if disputed:
        assert_allclose(parse(text, select="polar").values[:, 0], other, rtol=2e-4)


@pytest.mark.parametrize("degrees", [True, False])
def test_a_capacitance_tells_degrees_from_radians(degrees):
    z = 100 + 10 / (1 + 1e-3 * S)
    columns = {"|Z|": abs(z), "Phase": np.angle(z, deg=degrees), "Re(Z)": z.real}
    assert_gives(parse(table(columns | {"Cp": (1 / z / S).real})), "Z", z, 8)


SIGMA, TANGENT, SAMPLE = S * VACUUM * EPS, -EPS.imag / EPS.real, 1 / (2e-11 * S * EPS)
LOSSES = [
    {"Tan(Delta)": TANGENT},
    {"-tan δ": -TANGENT},
    {"Loss tangent (%)": 100 * TANGENT},
    {"Q": 1 / TANGENT},
    {"Conductivity (S/m)": SIGMA.real},
    {"Sig' [S/cm]": SIGMA.real / 100},
    {"Modulus'": (1 / EPS).real, "Modulus''": (1 / EPS).imag},
    {"Zs' [Ohms]": SAMPLE.real, "Zs'' [Ohms]": SAMPLE.imag, "Phi [Deg]": np.angle(SAMPLE, True)},
    {"Re(Resistivity)/Ohm.cm": (100 / SIGMA).real, "Im(Resistivity)/Ohm.cm": (100 / SIGMA).imag},
    {"Zp' [Ohms]": 1 / (1 / SAMPLE).real, "Zp'' [Ohms]": 1 / (1 / SAMPLE).imag},
    {"n": np.sqrt(EPS).real, "k": -np.sqrt(EPS).imag},
]


@pytest.mark.parametrize("loss", range(len(LOSSES)))
@pytest.mark.parametrize("digits", [3, 9])
@pytest.mark.parametrize("sign", [1, -1])
def test_any_loss_settles_the_sign_of_a_permittivity(loss, digits, sign):
    columns = {"Eps'": EPS.real, "Eps''": sign * EPS.imag} | LOSSES[loss]
    sweep = parse(table(columns, digits, seed=loss))
    assert_gives(sweep, "Eps", EPS, digits)
    assert "Zp" not in sweep.entries
    assert DISPUTE not in str(sweep.notes)


@pytest.mark.parametrize("extra", [{"|Eps|": abs(EPS)}, {"Tan(Delta)": 2 * TANGENT}])
def test_the_sign_of_a_permittivity_stays_open_if_nothing_agrees_on_it(extra):
    with pytest.raises(ReadError, match="--columns ri or ri-neg"):
        parse(table({"Eps'": EPS.real, "Eps''": -EPS.imag} | extra))


@pytest.mark.parametrize("vacuum", [0, 1])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("digits", [4, 9])
def test_a_conductivity_takes_its_sign_from_the_permittivity(vacuum, sign, digits, tmp_path):
    sigma = S * VACUUM * (EPS - vacuum) / 100
    columns = {"Eps'": EPS.real, "Eps''": -EPS.imag, "Cp' [F]": 2e-11 * EPS.real}
    columns |= {"Sig' [S/cm]": sigma.real, "Sig'' [S/cm]": sign * sigma.imag}
    write(sweep := parse(table(columns, digits)), tmp_path / "a.txt")
    for one in (sweep, read(tmp_path / "a.txt"), parse(table(columns, digits), columns="ri-neg")):
        assert_gives(one, "Eps", EPS, digits)
        assert_gives(one, "Sig", sigma, digits)
        assert DISPUTE not in str(one.notes)


def test_parallel_elements_are_no_response():
    parallel, series = LOSSES[9], LOSSES[7]
    assert parse(table(parallel | series)).entries == ("Zs",)
    assert "equivalent circuit" in str(parse(table(parallel)).notes)


def test_the_flag_overrules_the_other_columns():
    z = IMPEDANCES["cell"]
    text = table({"Z'": z.real, "Z''": -z.imag, "Phase (rad)": np.angle(z)})
    assert_gives(parse(text, columns="ri"), "Z", z.conj())


def test_each_of_two_measurements_agrees_with_its_own_phase():
    both = IMPEDANCES["cell"], IMPEDANCES["coil"]
    parts = [x for z in both for x in (F, z.real, -z.imag, np.angle(z))]
    sweep = parse(",".join(["f (Hz),Z',Z'',Phase (rad)"] * 2) + "\n" + rows(*parts))
    assert_allclose(sweep.values.T, both)
    assert DISPUTE not in str(sweep.notes)
