"""What a search aims for, and the fits that it tries."""

from collections.abc import Callable
from typing import NamedTuple

from jaxcausal.macromodel._enforce import Cuts
from jaxcausal.macromodel._fractions import Complex, orders

MAX_ORDER = 2000  # a step costs the cube of the order, and takes seconds here
NEAR_FLOOR = 2.5  # the causal fit takes up 3/4 of any white noise, so the noise is twice the floor
MARKED = 1.3  # a ratio of the largest errors of two fits that noise does not make


def largest_order(points: int) -> int:
    """Each pole and its residue are two real unknowns, and the constant is one."""
    return min(points - 1, MAX_ORDER)


class Trial(NamedTuple):
    """A fit, its weighted rms error, and the constraints that keep it passive, if it has any."""

    poles: Complex
    coefficients: Complex
    values: Complex  # at the data's frequencies
    error: float
    cuts: Cuts | None

    @property
    def order(self) -> int:
        return int(orders(self.poles).sum())


class Goal(NamedTuple):
    """What a search aims for. The floors are weighted rms errors."""

    excess: Callable[[Complex], float]  # the error of a model's values, over what is allowed
    floor: float  # that no stable model does much better than
    passive_floor: float | None  # the same for a passive one, if it is to be passive
    patience: int = 1  # rounds in a row that gain little at the floor; more, if that is a guess
    noise: float = 0.0  # the data's, where that was estimated
    most: int = MAX_ORDER
    like: tuple[float, float] | None = None  # an error and an excess that will do, if both hold

    def shortfall(self, trial: Trial) -> float:
        """At most 1 if the goal is met."""
        excess = self.excess(trial.values)
        if self.like is None:
            return excess
        return min(excess, max(trial.error / self.like[0], excess / self.like[1]))

    def relaxed_to(self, trial: Trial, spare: float = 1.0) -> "Goal":
        """One that a fit meets if it is about as good as this one."""
        return self._replace(like=(spare * trial.error, MARKED * self.excess(trial.values)))

    def met(self, trial: Trial) -> bool:
        return self.shortfall(trial) <= 1

    def tightened(self, factor: float) -> "Goal":
        return self._replace(excess=lambda values: factor * self.excess(values))
