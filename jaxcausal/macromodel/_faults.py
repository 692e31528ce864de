"""Faults of the data that no model can follow. They put a floor under its error."""

from typing import NamedTuple

import numpy as np

from jaxcausal._numerics.local import noise
from jaxcausal.macromodel._constraints import Constraints
from jaxcausal.macromodel._data import RIDGE, Data
from jaxcausal.macromodel._search.goal import NEAR_FLOOR
from jaxcausal.macromodel._terms import Complex, rms

NOISY = 1.5  # noise explains an error of up to this many times its rms
# For each property that data may lack: the models that have it, and what to do.
FAULTS = {
    "causal": ("stable", "check whether that is noise or a violation, which can be repaired first"),
    "reciprocal": ("reciprocal", "raise the target, or do without reciprocity"),
    "passive": ("passive", "raise the target, or do without passivity"),
}


class Faults(NamedTuple):
    """The noncausal, asymmetric and active parts of the data, keyed by the property each lacks."""

    data: Data
    parts: dict[str, Complex]

    @classmethod
    def of(cls, data: Data, constraints: Constraints) -> "Faults":
        parts = {"causal": data.noncausal_part(constraints.kind)}
        if constraints.reciprocal:
            parts["reciprocal"] = data.asymmetric_part()
        if constraints.passive:
            parts["passive"] = data.active_part(constraints.kind)
        return cls(data, parts)

    def floor(self, *properties: str) -> float:
        """The least weighted rms error of a model with these properties."""
        sizes = [rms(self.data.weights * self.parts[one]) for one in properties]
        return float(np.linalg.norm(sizes))

    def cause(self, error: float, bar: float) -> str | None:
        """Words for the fault of the data that explains an error, if its floor is above `bar`."""
        data = self.data
        if np.ptp(data.weights):
            hiss = data.weights * (own := noise(data.f, data.values))
            if NOISY * rms(hiss) > error > rms(hiss) / NEAR_FLOOR:
                loudest = np.abs(own.flat[np.abs(hiss).argmax()])
                return (
                    f"the data's noise of {loudest:.2g} counts as an error of {data.worst(hiss)}; "
                    "raise the target, or give such samples less weight"
                )
        # Ignore a floor that is far above the model's error. It is no true floor: the grid was too
        # coarse for the causal fit.
        real = [lacks for lacks in self.parts if self.floor(lacks) < NEAR_FLOOR * error]
        if self.floor(*real) <= max(bar, RIDGE * data.peak):  # the causal fit's own error
            return None
        # Noise raises all three floors, but only half of its rms shows in the causal one. Double
        # that floor, so that noisy data is not blamed on reciprocity or passivity.
        lacks = max(real, key=lambda name: self.floor(name) * (2 if name == "causal" else 1))
        (kind, remedy), worst = FAULTS[lacks], data.worst(data.weights * self.parts[lacks])
        return (
            f"the data is not {lacks}, by up to {worst}, so no {kind} "
            f"model comes much closer than {min(self.floor(lacks), error):.2g}; {remedy}"
        )
