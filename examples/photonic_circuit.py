"""Check, train and repair a photonic circuit from SAX, which this needs: pip install sax.

Photonics differs from RF in two habits. It sweeps the wavelength, so the frequencies fall and must
be turned round. And a delay is exp(+iwt), which is `convention="physics"`.
"""

import jax
import numpy as np
import sax

import jaxcausal as jc

LIGHT = 299_792_458e6  # micrometres per second
WAVELENGTHS = np.linspace(1.5, 1.6, 401)  # micrometres
GROUP_INDEX, SHORT, LONG = 4.2, 50.0, 150.0  # and the lengths of the two arms, in micrometres

NETLIST = {
    "instances": {
        "split": {"component": "coupler"},
        "short": {"component": "waveguide", "settings": {"length": SHORT, "ng": GROUP_INDEX}},
        "long": {"component": "waveguide", "settings": {"length": LONG, "ng": GROUP_INDEX}},
        "join": {"component": "coupler"},
    },
    "connections": {
        "split,out0": "short,in0",
        "short,out0": "join,in0",
        "split,out1": "long,in0",
        "long,out0": "join,in1",
    },
    "ports": {"in0": "split,in0", "in1": "split,in1", "out0": "join,out0", "out1": "join,out1"},
}
MODELS = {"coupler": sax.models.coupler_ideal, "waveguide": sax.models.straight}


def main():
    interferometer, _ = sax.circuit(NETLIST, MODELS)
    wl = WAVELENGTHS[::-1]  # so that the frequencies rise; for data at hand, turn each entry round
    plan = jc.plan(LIGHT / wl, convention="physics")

    s = interferometer(wl=wl)
    print(jc.check(plan, s))
    print("\nWith the sign of RF:", jc.check(plan, s, convention="engineering").advice())
    arrival = jc.estimate_delay(plan, s)["in0", "out0"]
    expected = SHORT * GROUP_INDEX / LIGHT
    print(f"\nFirst light after {arrival * 1e12:.2f} ps; the short arm takes {expected * 1e12:.2f}")

    def lossy(decibels_per_cm):
        return interferometer(wl=wl, long={"loss_dB_cm": decibels_per_cm})

    def penalty(decibels_per_cm):
        s = lossy(decibels_per_cm)
        return jc.causality_loss(plan, s, scale=1.0) + jc.passivity_loss(s)

    value, slope = jax.jit(jax.value_and_grad(penalty))(-20.0)
    print(f"An arm with gain costs {value:.1e}, with a slope of {slope:.1e} per dB/cm")

    fixed = jc.enforce(plan, lossy(-20.0), passive=True)  # a dictionary again, for SAX to take
    gain = np.linalg.norm(sax.sdense(fixed)[0], 2, axis=(1, 2)).max()
    print(f"After enforce: {jc.check(plan, fixed).verdict.name.lower()}, largest gain {gain:.4f}")
    return plan, s, float(value), float(slope), fixed


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
