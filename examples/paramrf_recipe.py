"""The causality loss as one more term of a ParamRF objective. It needs the extra `paramrf`.

A coaxial line gets a dielectric that is free at every frequency, and so need not be causal.
"""

import jax.numpy as jnp
import numpy as np
import pmrf as prf  # turns on float64
from pmrf.materials import AbstractDielectric, DielectricProperties
from pmrf.models import CoaxialLine
from pmrf.optimize import ScipyMinimize, minimize

import jaxcausal as jc

SWEEP = prf.Frequency(1, 10, 91, "GHz")
NOISE = 0.01  # in each of the real and imaginary parts
WEIGHT = 10.0
SOLVER = ScipyMinimize(tol=1e-12, show_progress=False)


class FreeDielectric(AbstractDielectric):
    """One complex permittivity for each frequency of the sweep."""

    real: prf.Param = prf.param()
    imaginary: prf.Param = prf.param()

    def properties(self, freq):
        ones = jnp.ones(freq.npoints)
        return DielectricProperties(self.real + 1j * self.imaginary, ones, 0 * ones)


def line(permittivity):
    parts = prf.Unconstrained(permittivity.real), prf.Unconstrained(permittivity.imag)
    return CoaxialLine(length=0.03, dielectric=FreeDielectric(*parts))


def fitted(measured, plan):
    def misfit(model, frequency):
        difference = model.s(frequency) - measured
        return jnp.mean(difference.real**2 + difference.imag**2)

    def causality(model, frequency):  # the recipe: ParamRF's layout and sign convention are ours
        return WEIGHT * jc.causality_loss(plan, model.s(frequency))

    terms = [misfit] if plan is None else [misfit, causality]
    return minimize(terms, line(np.full(SWEEP.npoints, 2.2 + 0j)), SWEEP, SOLVER).model


def main(seeds=range(3)):
    f = np.asarray(SWEEP.f)
    truth = np.asarray(line(2.1 + 0.3 / (1 + 1j * f / 3e9)).s(SWEEP))
    # Make plans here, from the measurement: inside an objective the frequencies are traced.
    plans = {
        "no loss": lambda measured: None,
        "default plan": lambda measured: jc.plan(f),
        "causal, 1 ns": lambda measured: jc.plan(f, modes=40),  # the transit takes 0.15 ns
        "tuned plan": lambda measured: jc.tune(f, measured).plan,
    }
    errors = {}
    print(f"rms error of the S-parameters over {len(seeds)} seeds")
    for name, plan_for in plans.items():
        misses = []
        for random in map(np.random.default_rng, seeds):
            measured = truth + NOISE * random.normal(size=(*truth.shape, 2)) @ np.array([1, 1j])
            misses.append(fitted(measured, plan_for(measured)).s(SWEEP) - truth)
        errors[name] = np.sqrt(np.mean(np.abs(misses) ** 2))
        print(f"{name:14} {errors[name]:.4f} ({errors['no loss'] / errors[name]:.1f}x)")
    return errors


if __name__ == "__main__":
    main()
