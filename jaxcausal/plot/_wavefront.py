"""A line whose loss has no dispersion, beside the same line with the right phase."""

from contextlib import suppress

import numpy as np

from jaxcausal._plan.plan import plan
from jaxcausal._repair.time import step_response
from jaxcausal.plot._axes import frequency_axis, line, linear_axis, make_room
from jaxcausal.plot._frequency import DATA_WIDTH
from jaxcausal.plot._style import CAUSAL, DATA, MISFIT, finish
from jaxcausal.plot._time import draw_residual_in_time
from jaxcausal.plot._trace import Trace

SHOWN = (8, 3)  # the time shown before and after the middle of the edge, in half rise times


def draw_excess(ax: np.ndarray, one: Trace) -> None:
    """On two axes: the phase that is in excess, and the step response around the wavefront."""
    both = np.column_stack([one.data, one.data - one.residual])
    frequency_axis(ax[0], one.f)
    phase = np.degrees(np.unwrap(np.angle(both[:, 0] * both[:, 1].conj())))
    line(ax[0], one.f, phase, color=MISFIT, label="excess phase")
    make_room(ax[0], phase.min(), phase.max())
    ax[0].set_ylabel("phase (degrees)")
    finish(ax[0], f"{one.name}: phase that its loss does not explain")

    with suppress(ValueError):  # a sweep that starts far above DC has no step response
        grid = plan(one.f, convention=one.convention)
        dc = step_response(grid, both[:, 1]).values[-1]  # faulty data cannot be extrapolated
        time, steps = map(np.asarray, step_response(grid, both, dc=dc))
        size = np.abs(steps[:, 1])
        early, middle = (time[np.argmax(size > share * size.max())] for share in (0.1, 0.5))
        low, high = middle + (middle - early) * np.array([-SHOWN[0], SHOWN[1]])
        near = (time >= low) & (time <= high)
        linear_axis(ax[1], "time", "s", low, high)
        line(ax[1], time[near], steps[near, 0], color=DATA, linewidth=DATA_WIDTH, label="data")
        line(ax[1], time[near], steps[near, 1], color=CAUSAL, label="with dispersion")
        ax[1].set_ylabel("step response")
        finish(ax[1], f"{one.name}: the wavefront", ncols=2)
        return
    draw_residual_in_time(ax[1], one)
