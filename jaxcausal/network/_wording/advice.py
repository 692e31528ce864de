"""The advice that ends a check. It claims only what the findings show."""

from collections.abc import Iterator
from decimal import ROUND_FLOOR

import numpy as np

from jaxcausal._check.advice import Advice, rounded
from jaxcausal._check.reasons import Reason, Status
from jaxcausal._passivity import MEASUREMENT_ERROR, PRINT_ROUNDING
from jaxcausal._plan.profiles import NEGATIVE
from jaxcausal._text import hertz, percent, quantity
from jaxcausal.network._evidence.findings import Findings, other_convention
from jaxcausal.network._evidence.impedance import MISFIT
from jaxcausal.network._input.entries import listed

AMPLIFIER = 2.0  # a gain above this is meant, so a repair of causality should not take it away
DRIFT = "the sample may have drifted, so let it settle and measure again"


def _wanted(found: Findings) -> list[str]:
    """Which of "passive" and "reciprocal" the network is not, though it is meant to be."""
    if not (figures := found.quality):
        return []
    one_way = figures.asymmetry is not None and figures.asymmetry.max() > 1  # beyond any isolator
    amplifier = (
        figures.gain.max() > AMPLIFIER or one_way
    ) and found.report.verdict != Status.CAUSAL
    meant = {*found.required, *["passive"] * (not amplifier)}
    holds = figures._holds(found.criterion.tolerance.min())
    return [name for name, met in holds.items() if name in meant and not met]


def _repair(found: Findings) -> str:
    """The repair command to suggest. It must use the same options as the check did."""
    criterion = found.criterion
    flags = "".join(f" --{name}" for name in _wanted(found))
    absolute = not (found.sweep.scattering or criterion.measure["relative"])
    usual = criterion.plan.convention == "engineering" and criterion.measure["delay"] is None
    options = " with the same options" * (
        criterion.paper or absolute or found.narrowed or not usual
    )
    return f"jaxcausal enforce{flags}{options}"


def _on_the_gain(found: Findings, advised: bool) -> Iterator[Advice]:
    """`advised` says that the advice so far has a repair with --passive."""
    causal = found.sweep.scattering and found.report.verdict == Status.CAUSAL
    if not (causal or "passive" in _wanted(found)):
        return
    # With only part of an S-matrix, the largest entry is a lower bound on the gain.
    gain = found.quality.gain if found.quality else np.abs(found.sweep.values).max(axis=1)
    f, excess = found.sweep.frequencies, gain.max() - 1
    if excess <= PRINT_ROUNDING:
        return
    slight = gain.max() <= 1 + MEASUREMENT_ERROR
    repair = _repair(found) if found.quality else "jaxcausal enforce --passive on the whole matrix"
    if advised:
        remedy = "" if slight else "leave out --passive if it is an amplifier"
    elif not causal:  # Noise or a bad sample can itself raise the gain above 1.
        remedy = "if that remains, give any repair --passive"
    elif slight:
        remedy = f"if it must be, run {repair}"
    else:
        remedy = f"unless it is an amplifier, check the calibration, or run {repair}"
    yield Advice(
        f"the network is not {'quite ' * bool(slight)}passive: its gain reaches "
        f"{gain.max():.{3 - int(np.log10(min(excess, 1)))}g} at "
        f"{hertz(f[gain.argmax()], np.ptp(f))}",
        remedy,
    )


def _on_the_asymmetry(found: Findings) -> Iterator[Advice]:
    if found.quality and "reciprocal" in _wanted(found):
        assert found.quality.asymmetry is not None
        yield Advice(
            "the network is not reciprocal: Sij and Sji differ by "
            + found.quality._peak(found.quality.asymmetry, 2),
            f"check the calibration, or run {_repair(found)}",
        )


def _drift_explains(found: Findings) -> np.bool_:
    """Whether some entries are noncausal, and all of them fail the linear Kramers-Kronig test."""
    noncausal = np.asarray(found.report.status) == Status.NONCAUSAL
    return noncausal.any() & found.impedances.drifted[noncausal].all()


def _on_impedances(found: Findings) -> Iterator[Advice]:
    sweep, impedances = found.sweep, found.impedances
    if impedances.negative.any():
        yield Advice(
            f"no passive part has the falling reactance of {listed(sweep, impedances.negative)}",
            "check the sign of the imaginary part, and the de-embedding",
        )
    passed = np.asarray(found.report.status) == Status.CAUSAL
    if (active := impedances.active & passed & ~impedances.negative).any():
        yield Advice(
            f"no passive part has the negative resistance of {listed(sweep, active)}",
            "unless it is an active circuit, check the calibration",
        )
    unexplained = (impedances.misfit > MISFIT) & passed & ~impedances.drifted
    for missed, remedy in (
        (impedances.drifted & ~_drift_explains(found), DRIFT),
        (unexplained, "look for noise, a bad sample or drift before you use it"),
    ):
        if missed.any():
            yield Advice(
                f"the linear Kramers-Kronig test leaves {percent(impedances.misfit[missed].max())} "
                f"in {listed(sweep, missed)}, where {percent(MISFIT)} is the usual limit",
                remedy,
            )


def _on_a_weak_pass(found: Findings) -> Iterator[Advice]:
    if found.wrapped.any():
        yield Advice(
            f"the delay of {listed(found.sweep, found.wrapped)} is met only modulo "
            f"{quantity(float(found.report.period), 's')}",
            "check --delay, or sweep again with a finer step",
        )
    if found.variation is not None:
        yield Advice(
            f"the data varies by only {found.variation:.2g}", "check again with a lower --tolerance"
        )


def _finer_step(fading: float) -> str:
    step = rounded((1 - NEGATIVE) / fading, ROUND_FLOOR)
    return (
        f"the echoes take up to {quantity(fading, 's', 2)} to fade, so sweep again with a step "
        f"below {quantity(step, 'Hz')}"
    )


def _on_the_loss_model(found: Findings, advice: Advice) -> Advice:
    worst = int(found.report.ranking()[0])
    path, _, _, loss = next(one for one in found.faulty if worst in one.path.throughs)
    if loss is None:
        return advice._replace(
            finding=f"{advice.finding}: with this loss, Dk must fall with frequency",
            remedy="use a wideband Debye (Djordjevic-Sarkar) model of it, or fit one with "
            "jaxcausal model --terms debye",
        )
    name = path.name if len(path.places) > 1 else "it"
    return advice._replace(
        finding=f"{advice.finding}: {name} loses {loss:.2g} dB without the phase that goes with "
        "that, so a step starts to rise before its wavefront"
    )


def _misread(found: Findings) -> bool:
    """Whether another reading is causal, besides the conjugate, which the report itself covers."""
    return len(found.rereadings) > found.report.conjugated


def _on_readings(found: Findings) -> tuple[str, str]:
    descriptions, remedies = found.rereadings.keys(), found.rereadings.values()
    if len(remedies) == 1:
        finding = f"The numbers look like {min(descriptions)}: read so, every entry is causal"
    else:
        finding = f"Every entry is causal if the numbers are {', or '.join(descriptions)}"
    return finding, f"check again with {', or with '.join(remedies)}"


def _on_the_advance(found: Findings) -> tuple[str, str]:
    name = found.sweep.entries[int(found.report.violation.argmax())]
    lead = quantity(found.advance or 0, "s", 2)
    return (
        f"A negative delay explains most of the violation: {name} arrives {lead} early, as it does "
        "if a reference plane was shifted too far",
        "undo that port extension or de-embedding before you run jaxcausal enforce, which would "
        "remove most of the response",
    )


def advice_on(found: Findings) -> str:
    report, misread = found.report, _misread(found)
    switch = None if misread else other_convention(found.criterion)
    # The hint on late echoes would send the user to this very check, so it is left out.
    advice = report._advice(found.sweep.entries, _repair(found), switch, late_echo=False)
    if misread:  # If the file was misread, no other finding means anything.
        return str(advice.explained(*_on_readings(found)))
    if found.advance:
        return " ".join(filter(None, [str(advice.explained(*_on_the_advance(found))), found.doubt]))
    if report._mirrored:  # Nor does any while the sign convention is in doubt.
        return " ".join(filter(None, [str(advice), found.doubt]))
    if (reason := report._reason(report.ranking()[0])) == Reason.LOSS_MODEL:
        advice = _on_the_loss_model(found, advice)
    elif found.fading and reason == Reason.ROUND_TRIP:
        advice = advice._replace(remedy=f"{_finer_step(found.fading)} rather than repair it")
    elif found.fading and report.verdict == Status.NONCAUSAL:
        advice = advice._replace(
            caveats=f"{advice.caveats} A repair on this grid is only partial, as it spares the "
            f"line's echoes, which look early too: {_finer_step(found.fading)}."
        )
    elif _drift_explains(found):
        advice = advice._replace(
            finding=f"{advice.finding}, and fails the linear Kramers-Kronig test",
            remedy=f"{DRIFT}. Only if it cannot drift, {advice.remedy}",
        )
    if found.doubt:
        advice = advice._replace(finding=f"{found.doubt} If that guess is right, {advice.finding}")
    concerns = [*_on_the_gain(found, "--passive" in advice.remedy), *_on_the_asymmetry(found)]
    concerns += [*_on_impedances(found), *_on_a_weak_pass(found)]
    if concerns and report.verdict == Status.CAUSAL:
        first = concerns.pop(0)
        advice = Advice(f"{advice.finding}, but {first.finding}", first.remedy)
    return " Also, ".join(map(str, [advice, *concerns]))


def warning_on(found: Findings) -> str | None:
    """A warning that a repair may ruin data that is misread or in the other convention, or None."""
    if _misread(found):
        return f"this repair destroys the data if it was misread. {Advice(*_on_readings(found))}"
    if found.advance:
        return f"this repair removes most of the response. {_on_the_advance(found)[0]}."
    if found.report._mirrored:
        state = "causal" if found.report.conjugated else "much nearer to causal"
        return (
            f"the data is {state} in the other sign convention, and if that is its own, this "
            f"repair destroys it; see {other_convention(found.criterion)}"
        )
    if found.doubt and found.report.verdict == Status.NONCAUSAL:
        return f"this repair destroys the data if it was misread. {found.doubt}"
    return None
