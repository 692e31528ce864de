"""A channel in its own terms: decibels of insertion loss and of crosstalk, and the step response.

An rms error of S says nothing of a through path at -30 dB. So each entry that is judged in decibels
is favoured in the fit, by how much smaller than the target its error has to be.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxcausal._numerics.local import running_median
from jaxcausal._text import hertz
from jaxcausal.macromodel._model import Model, terms_of
from jaxcausal.macromodel._search.goal import NEAR_FLOOR
from jaxcausal.macromodel._task import Task
from jaxcausal.macromodel._terms import Complex, Real, Terms, rms
from jaxcausal.macromodel.devices.accuracy import allowed_errors, entry_sizes
from jaxcausal.macromodel.devices.dc_network import NEAR_DC, STRONG
from jaxcausal.macromodel.devices.parts import CLEAR

DECIBELS, DOWN_TO = 0.5, -40.0  # the default limit, and the level down to which it holds
AIM = 0.9  # the fit aims at this share of the limit
CREST = 4.0  # an entry's largest error is about this many times its rms
EYE = 10.0  # an eye adds up the errors of many bits, so the way through beats the target by this
REACH = 15  # the data's faults are averaged over this many samples on each side
ROUGH = 3.0  # a file is rough if its faults are within this factor of the target
FIRST = 3  # an instrument or an export may spoil this many samples at the low end
OFF_TREND = 0.3  # such a sample turns the phase by this many radians more or less than its delay
OWN_LEAD = 0.9  # a capacitor causes at least this share of its lead, and the skin effect the rest
WARPING = 5e-3  # a simulator's time step is safe if it changes no step response by more than this


class Limits(NamedTuple):
    """Masks of the entries that are through paths and that are judged, and the limit for those."""

    through: np.ndarray
    judged: np.ndarray
    decibels: float = DECIBELS
    down_to: float = DOWN_TO

    def errors(self, data: Complex, values: Complex) -> Real:
        """In decibels, and 0 where a sample is not judged."""
        counts = self.judged & (np.abs(data) >= 10 ** (self.down_to / 20))
        ratios = np.maximum(np.abs(values), 1e-300) / np.where(counts, np.abs(data), 1)
        return np.abs(20 * np.log10(ratios)) * counts


@dataclass(frozen=True)
class Channel:
    task: Task
    limits: Limits

    @cached_property
    def _faults(self) -> Real:
        """The size of all in the data that the model cannot follow. Noise is twice its part."""
        sizes = np.abs(sum(self.task.faults.parts.values()))
        # A rough file has clutter that only thousands of poles would follow more closely.
        rough = rms(sizes) > self.task.target / ROUGH
        return np.maximum(sizes, rough * rms(sizes) / (2 * NEAR_FLOOR))

    @cached_property
    def _allowed(self) -> Real:
        """At each sample, how far the magnitude may be off."""
        size, limits = np.abs(self.task.data.values), self.limits
        doubt = NEAR_FLOOR * (self._faults + 2 * running_median(self._faults, REACH))
        counts = limits.judged & (size >= 10 ** (limits.down_to / 20))
        return np.where(counts, AIM * (1 - 10 ** (-limits.decibels / 20)) * size + doubt, np.inf)

    def excess(self, values: Complex) -> float:
        """At most 1 if the limit in decibels is held, as far as the data allows."""
        return float(np.max(np.abs(np.abs(values) - np.abs(self.task.data.values)) / self._allowed))

    def _favour(self, errors: Real) -> Real:
        """A weight for each entry. Powers of two let many entries share their work."""
        return 2 ** np.maximum(np.round(np.log2(self.task.target / np.minimum(errors, 1))), 0)

    def fitted(self) -> Model:
        task, floors = self.task, NEAR_FLOOR * entry_sizes(self._faults)
        errors = np.maximum(self._allowed.min(axis=0) / CREST, floors)
        along = np.zeros(len(floors), bool)
        for lane in task.lanes(self._favour(errors)):
            along |= lane.entries & bool(lane.delay and (lane.entries & self.limits.through).any())
        # Far-end crosstalk is part of a differential path, so it is held as its lines are.
        limits = np.where(along, np.maximum(task.target / EYE, floors), np.inf)
        if task.data.shape == (2, 2):
            limits = np.minimum(limits, np.maximum(allowed_errors(task.data), floors))
        errors = np.minimum(errors, limits)

        def also(values: Complex) -> float:
            return max(self.excess(values), np.max(entry_sizes(values - task.data.values) / limits))

        return task.fitted(also, self._favour(errors))


def spoilt(f: Real, through: Complex) -> int:
    """How many of the first samples are off the trend of some through paths' phase.

    The causal fit takes such a sample for a slow resonance. But no passive line has that phase.
    A blocking capacitor does lead, and then passes at most the cosine of its lead.
    """
    steps, low = np.diff(f[: 4 * FIRST])[:, None], through[: 4 * FIRST]
    rates = np.angle(low[1:] * low[:-1].conj()) / steps
    leads, sizes = (np.median(rates, axis=0) - rates) * steps, np.abs(low[:-1])
    blocked = (sizes < STRONG) | ((leads > 0) & (sizes < np.cos(OWN_LEAD * leads)))
    off = (np.abs(leads) * ~blocked).max(axis=1, initial=0)
    bad = off[:FIRST] > max(OFF_TREND, CLEAR * off[FIRST:].max())
    return int(np.flatnonzero(bad).max(initial=-1)) + 1


def harmonics(f: Real) -> Real:
    """A uniform grid from DC to the top of the band, at the step of its upper part."""
    count = min(round(f[-1] / np.median(np.diff(f[len(f) * 2 // 3 :]))), 8 * len(f))
    return np.linspace(0, f[-1], count + 1)


def steps(nodes: Real, values: Complex) -> tuple[Real, Real]:
    """Times, and the step responses of values at `harmonics`, to a smooth edge at time zero."""
    taper, length = np.cos(np.pi / 2 * nodes / nodes[-1])[:, None] ** 2, 4 * len(nodes)
    impulses = np.roll(np.fft.irfft(values * taper, length, axis=0), length // 8, axis=0)
    return (np.arange(length) - length // 8) / (length * nodes[1]), impulses.cumsum(axis=0)


def step_errors(f: Real, misfit: Complex) -> tuple[Real, Real]:
    """`steps` of a model's misfit, which counts as none below the first sample."""
    nodes = harmonics(f)
    return steps(nodes, np.column_stack([np.interp(nodes, f, one, left=0) for one in misfit.T]))


def _safe_step(terms: Terms, nodes: Real) -> float:
    """The trapezoidal rule sees each frequency as a higher one, by the square of the time step."""
    small = 1e-3 / nodes[-1]
    warped = np.tan(np.pi * nodes * small) / (np.pi * small)
    change = sum(
        (part(warped) - part(nodes)) * np.exp(-2j * np.pi * nodes * delay)[:, None]
        for delay, part in terms.by_delay()
    )
    error = np.abs(steps(nodes, change)[1]).max() or 1e-300
    return float(f"{min(small * np.sqrt(WARPING / error), 0.25 / nodes[-1]):.2g}")


def judged(channel: Channel, model: Model, remedy: str) -> tuple[dict[str, float], tuple[str, ...]]:
    """The channel's figures for `Accuracy`, and a sentence if the limit is missed."""
    data, limits, terms = channel.task.data, channel.limits, terms_of(model)
    errors = limits.errors(data.values, values := terms(data.f))
    index, entry = np.unravel_index(errors.argmax(), errors.shape)
    figures = {"decibel_error": float(errors.max()), "down_to": limits.down_to}
    if data.f[0] < NEAR_DC * data.f[-1] and limits.through.any():
        misfit = (values - data.values)[:, limits.through]
        figures["step_error"] = float(np.abs(step_errors(data.f, misfit)[1]).max())
        figures["time_step"] = _safe_step(terms, harmonics(data.f))
    cause = "that is the data's own noise or violation"
    if channel.excess(values) * AIM > 1:
        cause = remedy or "more poles gained too little"
    place = hertz(data.f[index], np.ptp(data.f))
    miss = f"{data.names[entry]} is off by {errors.max():.2g} dB at {place}: {cause}."
    return figures, (miss,) * bool(errors.max() > limits.decibels)
