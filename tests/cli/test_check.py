import inspect
import io as streams
import pickle
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from responses import TOP, F, bump, delay, noise, power_rail, trace

from jaxcausal import io, network
from jaxcausal.cli._arguments import PRESENTATION, parser

pytestmark = pytest.mark.usefixtures("files")


@pytest.mark.parametrize(
    ("names", "status"),
    [
        ("good", 0),
        ("good noisy", 3),
        ("ringing", 3),
        ("noisy early good", 1),
        ("early missing good", 2),
    ],
)
def test_the_exit_status_is_that_of_the_worst_file(run, names, status):
    assert run("check", *(f"{name}.s2p" for name in names.split())).status == status


def test_the_table_has_the_worst_entry_first_and_ends_in_advice(run):
    lines = run("check", "early.s2p").out.splitlines()
    assert lines[0].startswith("early.s2p: noncausal")
    assert lines[2].split()[:2] == ["S21", "noncausal"]
    assert re.match("S21 is noncausal .* precursor at -1 ns; .* jaxcausal enforce", lines[-1])


def test_json_has_the_promised_keys_and_survives_an_unreadable_file(run):
    Path("pickled.s2p").write_bytes(pickle.dumps(np.ones(3)))
    result = run("check", "pickled.s2p", "early.s2p", "--json", "--tolerance", "2e-2")
    broken, found = result.files
    assert broken.keys() == {"file", "error"}
    assert result.err.count("\n") == 1
    assert found.keys() == {
        *("file", "verdict", "tolerance", "violation", "entries"),
        *("relative", "method", "advice", "notes", "b", "modes"),
        *("largest_gain", "largest_gain_hz", "largest_asymmetry", "largest_asymmetry_hz"),
    }
    assert (found["verdict"], found["tolerance"], found["method"]) == ("noncausal", 0.02, "fft")
    assert [entry["name"] for entry in found["entries"]] == ["S11", "S12", "S21", "S22"]
    entry = found["entries"][2]
    assert entry.keys() == {
        "name",
        "verdict",
        "violation",
        "frequency_hz",
        "time_s",
        "noise",
        "delay_s",
        "reason",
        "tolerance",
    }
    assert entry["reason"] == "precursor"
    assert entry["time_s"] == pytest.approx(-1e-9, abs=1 / TOP)
    assert entry["violation"] == pytest.approx(0.03, rel=0.25)


def test_a_small_matrix_is_judged_against_one_and_the_unknown_is_null(run):
    s = np.zeros((len(F), 2, 2), complex)
    s[:, 0, 1] = 1e-3 * delay(F, -1e-9)
    io.write(io.network(F, s), "crosstalk.s2p")
    result = run("check", "crosstalk.s2p", "--json")
    assert result.status == 0
    assert result.files[0]["entries"][0]["delay_s"] is None


def test_folders_and_standard_input(run, monkeypatch):
    monkeypatch.setattr(
        sys, "stdin", streams.TextIOWrapper(streams.BytesIO(Path("early.s2p").read_bytes()))
    )
    verdicts = [found["verdict"] for found in run("check", ".", "-", "--json").files]
    assert verdicts == ["noncausal", "causal", "noisy", "inconclusive", "noncausal"]


def test_delay_for_one_entry(run):
    assert run("check", "good.s2p", "--delay", "s21=0.95ns").status == 0
    late = run("check", "good.s2p", "--delay", "S21=1.5ns", "--json").files[0]["entries"]
    assert [entry["name"] for entry in late if entry["verdict"] != "causal"] == ["S21"]
    assert run("check", "early.s2p", "--delay", "-1.2ns").status == 0
    assert "no entry S31" in run("check", "good.s2p", "--delay", "S31=1ns").err


def test_the_other_convention_is_suggested_and_works(run):
    io.write(io.network(F, io.read("good.s2p").values.conj()), "mirrored.s2p")
    assert "--convention physics" in run("check", "mirrored.s2p").out
    assert run("check", "mirrored.s2p", "--convention", "physics").status == 0


@pytest.mark.slow
def test_an_impedance_table_is_judged_relative_to_its_magnitude(run):
    f = np.geomspace(1e2, 1e9, 281)
    z = power_rail(f) * (1 + 0.1 * bump(np.log10(f), 3, 0.08))
    np.savetxt("z.csv", np.c_[f, z.real, z.imag], delimiter=",")
    result = run("check", "z.csv")
    assert result.status == 1
    assert "relative to the smoothed magnitude" in result.out
    assert run("check", "z.csv", "--absolute").status == 0


@pytest.mark.slow
def test_reciprocal_data_is_checked_once_and_mirrored(run):
    s = trace(F[:, None, None], 1e-10 * np.add.outer(np.arange(5), np.arange(5)))
    s[:, [1, 3], [3, 1]] += 0.05 * delay(F, -1e-9)[:, None]
    io.write(io.network(F, s), "five.s5p")
    entries = run("check", "five.s5p", "--json").files[0]["entries"]
    assert [entry["name"] for entry in entries if entry["verdict"] != "causal"] == ["S24", "S42"]
    assert entries[20]["delay_s"] == pytest.approx(4e-10, abs=0.5 / TOP)
    assert len(run("check", "five.s5p", "--all").out.splitlines()) == 25 + 4


@pytest.mark.slow
def test_the_study_says_how_many_points_settle_an_inconclusive_entry(run):
    io.write(io.network(F[:120], io.read("ringing.s2p").values[:120]), "short.s2p")
    out = run("check", "short.s2p", "--convergence").out
    points = int(re.search(r"S21 is inconclusive: about (\d+) points", out)[1])
    # The ringing must fall to the tolerance within the span: exp(-pi 20 MHz t), at t = 0.75 / step.
    assert 0.5 < points / (6e9 * np.log(20) / (np.pi * 2e7) / 0.75) < 2.5
    study = run("check", "short.s2p", "--convergence", "--json").files[0]["entries"][2][
        "convergence"
    ]
    assert study.keys() == {"points", "errors", "order", "plateau", "points_needed"}
    assert study["points"][-1] == 120


def test_report_and_plot_are_written_but_never_over_data(run):
    assert run("check", "early.s2p", "--report", "r.html", "--plot", "p.png").status == 1
    assert "early.s2p" in Path("r.html").read_text()
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    before = Path("good.s2p").read_bytes()
    assert run("check", "--report", "good.s2p", "early.s2p").status == 2
    assert Path("good.s2p").read_bytes() == before


def test_a_file_name_cannot_steer_the_terminal(run):
    shutil.copy("good.s2p", "\x1b[2J[red]a.s2p")
    result = run("check", "\x1b[2J[red]a.s2p", "\x1b]0;x\n.s2p")
    assert "\x1b" not in result.out + result.err
    assert "[red]a.s2p: causal" in result.out


@pytest.mark.parametrize(
    "flags",
    [
        ["--tolerance", "0"],
        ["--tolerance", "nan"],
        ["--delay", "soon"],
        ["--b", "two"],
        ["--b", "1"],
    ],
)
def test_a_bad_flag_is_a_usage_error(run, flags):
    result = run("check", "good.s2p", *flags)
    assert (result.status, result.out) == (2, "")
    assert flags[0] in result.err


def test_format_samples_have_too_few_points(run, shared):
    result = run("check", *sorted((shared / "data" / "formats").glob("ex_[2-9]*")), "--json")
    assert len(result.files) == 8
    assert all("too few points" in found["error"] for found in result.files)


def test_without_the_extra_the_command_says_how_to_install_it(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf", None)
    result = run("check", "good.s2p")
    assert result.status == 2
    assert 'pip install ".[cli]"' in result.err


def test_tune_prints_b_and_both_errors(run):
    io.write(io.network(F[:100], delay(F[:100], 7e-9)), "late.s1p")
    out = run("tune", "late.s1p", "--modes", "100").out
    (b, tuned), (_, default) = (map(float, line.split()[1:3]) for line in out.splitlines()[2:4])
    assert b < 20e-9 / (2 * 7e-9)  # beyond which the modes end before the echo
    assert tuned < 1e-3 * default


def test_tune_shortens_the_span_for_a_short_response_and_says_when_it_cannot(run):
    for name, time in (("short.s1p", 1e-9), ("long.s1p", 14.5e-9)):
        io.write(io.network(F, delay(F, time) + noise(len(F), 0.01)), name)
    heading, _, tuned, default = run("tune", "short.s1p", "--plot", "a.png").out.splitlines()[:4]
    assert "the noise is 0.01 rms" in heading
    assert float(tuned.split()[4]) < min(0.1, float(default.split()[4]))
    assert "the default plan stays" in run("tune", "long.s1p").out


def test_a_repair_with_b_auto_removes_noise_and_the_verdict_is_the_usual_one(run):
    line = delay(F, 1e-9)
    io.write(io.network(F, line + noise(len(F), 0.003)), "a.s1p")
    io.write(io.network(F, delay(F, -1e-10)), "early.s1p")
    usual, tuned = (run("check", "early.s1p", *flags) for flags in ([], ["--b", "auto"]))
    assert usual.status == tuned.status == 1
    run("enforce", "a.s1p", "-o", "usual.s1p")
    run("enforce", "a.s1p", "-o", "tuned.s1p", "--b", "auto")
    left = [np.std(io.read(name).values.ravel() - line) for name in ("tuned.s1p", "usual.s1p")]
    assert left[0] < left[1] / 2


def test_tune_says_when_no_b_can_suit_the_grid(run):
    f = np.geomspace(1e3, 1e9, 40)
    io.write(io.network(f, 1 / (1 + 1j * f / 1e5)), "log.s1p")
    assert "far from uniform" in run("tune", "log.s1p", "--modes", "20").out


def test_a_warning_of_the_library_is_one_line_that_names_the_file(run):
    io.write(io.network(F[:100], delay(F[:100], 7e-9)), "late.s1p")
    (line,) = run("check", "late.s1p", "--b", "auto", "--modes", "10").err.splitlines()
    assert line.startswith("jaxcausal: warning: late.s1p: even the best b leaves an error")


def test_every_flag_that_bears_on_the_result_is_a_keyword_of_the_library():
    reading = inspect.signature(io.read).parameters.keys()
    for command in (["check", "a"], ["enforce", "a", "-o", "b"], ["tune", "a"]):
        flags = vars(parser().parse_args(command)).keys() - PRESENTATION
        assert flags - reading <= inspect.signature(getattr(network, command[0])).parameters.keys()


def test_the_command_prints_what_the_library_gives(run):
    expected = network.check("early.s2p", ieee370=True, delay={"S11": 1e-10})
    flags = ("early.s2p", "--ieee370", "--delay", "S11=0.1ns")
    assert run("check", *flags).out == f"{expected}\n"
    assert "IEEE 370: causality" in str(expected)
    assert run("check", *flags, "--json").files == [expected.record()]


def test_b_and_modes_reach_the_papers_test(run):
    (found,) = run("check", "early.s2p", "--b", "3", "--modes", "300", "--json").files
    assert (found["b"], found["modes"], found["verdict"]) == (3, 300, "noncausal")


def test_a_note_that_holds_for_several_files_is_printed_once(run):
    out = run("check", "good.s2p", "early.s2p", "noisy.s2p", "--delay", "S12=9ns").out
    assert (out.count("far earlier than --delay"), out.count("See [1] above")) == (1, 2)


def test_a_folder_says_how_many_files_it_passed_over(run):
    Path("photo.jpg").touch()
    assert run("check", ".").out.endswith("; passed over 1 file of unknown type\n")


@pytest.mark.slow
def test_each_sweep_of_a_file_gets_its_verdict_and_one_can_be_selected(run):
    lines = ["Freq.\tV(out)"]
    for run_number, early in enumerate((0, 0.1), 1):
        lines.append(f"Step Information: C={run_number}n  (Run: {run_number}/2)")
        h = trace(F) + early * delay(F, -1e-9)
        lines += [f"{f:.9e}\t{v.real:.9e},{v.imag:.9e}" for f, v in zip(F, h, strict=True)]
    Path("steps.txt").write_text("\n".join(lines))
    result = run("check", "steps.txt")
    assert result.status == 1
    assert result.out.endswith("2 sweeps in 1 file: 1 noncausal, 1 causal\n")
    first, second = run("check", "steps.txt", "--json").files
    assert run("check", "steps.txt", "--json", "--select", second["sweep"]).files == [second]
    assert (first["file"], first["verdict"]) == ("steps.txt", "causal")
    assert "--select" in run("enforce", "steps.txt", "-o", "out.csv").err
    assert run("enforce", "steps.txt", "-o", "out.csv", "--select", "2").status == 0


def test_too_many_points_are_refused_unread(run, monkeypatch):
    monkeypatch.setattr(network._input.source, "MAX_POINTS", 399)
    result = run("check", "good.s2p")
    assert (result.status, "limit of 399 frequencies" in result.err) == (2, True)
