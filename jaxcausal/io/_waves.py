"""Change the reference impedances of S-parameters.

A port's waves are two sums of its voltage and current,

    a = k (v + z i),    b = k (v - z' i),

with k and z' set by the definition of the waves. So a change of reference is a 2 x 2 matrix at each
port, and needs no impedance matrix, which a thru lacks.
"""

import numpy as np

NAMES = {"power": "power waves", "pseudo": "pseudo-waves", "traveling": "travelling waves"}


def _waves(z: np.ndarray, waves: str) -> np.ndarray:
    """The matrices, `(n, p, 2, 2)`, that turn each port's voltage and current into a and b."""
    z = np.atleast_2d(z).astype(complex)
    if waves == "traveling":
        k = 1 / np.sqrt(z)
    elif (z.real > 0).all():
        k = 1 / np.sqrt(z.real) if waves == "power" else np.sqrt(z.real) / np.abs(z)
    else:
        raise ValueError(
            f"{NAMES[waves]} need references with a positive real part; export the data "
            "renormalised to 50 ohm"
        )
    back = z.conj() if waves == "power" else z
    return np.moveaxis(k / 2 * np.array([[z**0, z], [z**0, -back]]), (0, 1), (2, 3))


def renormalised(
    s: np.ndarray, given: np.ndarray, wanted: np.ndarray, waves: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return S at the `wanted` references, and L and R such that an error dS becomes L dS R."""
    mixing = _waves(wanted, waves) @ np.linalg.inv(_waves(given, waves))
    (aa, ab), (ba, bb) = np.moveaxis(mixing, (2, 3), (0, 1))[..., None]
    one = np.eye(s.shape[1])
    try:
        right = np.linalg.inv(aa * one + ab * s)
    except np.linalg.LinAlgError:
        raise ValueError(
            "this network has no S-parameters at another reference, as it would oscillate there"
        ) from None
    new = (ba * one + bb * s) @ right
    return new, bb * one - new * ab.mT, right
