"""What a search aims for, and the fits that it tries."""

import math
from collections.abc import Callable
from typing import NamedTuple

from jaxcausal.macromodel._search.cuts import Cuts
from jaxcausal.macromodel._search.lanes import Poles
from jaxcausal.macromodel._terms import Complex, Terms

MAX_ORDER = 2000  # a step costs the cube of the order, and takes seconds here
# An error within this factor of the floor may be all noise. The causal fit absorbs 3/4 of the power
# of white noise, so the rms of the noise is twice the floor.
NEAR_FLOOR = 2.5
MARKED = 1.3  # noise alone does not make the largest errors of two fits differ by this ratio


def largest_order(points: int) -> int:
    """The most poles that the points can fix: each pole adds two real unknowns."""
    return min(points - 1, MAX_ORDER)


class Trial(NamedTuple):
    """A fit, its weighted rms error, and the constraints that keep it passive, if it has any."""

    poles: Poles
    terms: Terms
    values: Complex  # at the data's frequencies
    error: float
    cuts: Cuts | None

    @property
    def order(self) -> int:
        return self.terms.order


class Goal(NamedTuple):
    """When a search may stop. The floors and the noise are weighted rms errors."""

    excess: Callable[
        [Complex], float
    ]  # the error of a model's values, as a share of what is allowed
    floor: float = math.inf  # no stable model does much better than this. Infinite if unknown.
    passive_floor: float = math.inf  # the same for a passive model
    patience: int = 1  # how many rounds in a row must gain little at the floor to end the search
    noise: float = 0.0  # the noise of the data, if it was estimated
    most: int = MAX_ORDER  # the largest order to try
    # Set by `relaxed_to`: a trial also meets the goal if its (error, excess) are within these.
    like: tuple[float, float] | None = None

    def shortfall(self, trial: Trial) -> float:
        """At most 1 if the goal is met."""
        excess = self.excess(trial.values)
        if self.like is None:
            return excess
        return min(excess, max(trial.error / self.like[0], excess / self.like[1]))

    def relaxed_to(self, trial: Trial, spare: float = 1.0) -> "Goal":
        """A goal that any fit meets if it is about as good as this trial."""
        return self._replace(like=(spare * trial.error, MARKED * self.excess(trial.values)))

    def met(self, trial: Trial) -> bool:
        return self.shortfall(trial) <= 1

    def tightened(self, factor: float) -> "Goal":
        return self._replace(excess=lambda values: factor * self.excess(values))
