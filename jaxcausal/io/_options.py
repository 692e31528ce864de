"""What a caller can say about a file that the file leaves open."""

import math
from dataclasses import dataclass

LIGHT_SPEED = 299_792_458.0  # m/s
ELECTRONVOLT = 1.602176634e-19 / 6.62607015e-34  # Hz, from f = E / h
# For each axis, the hertz that go with 1 of each unit. A wavelength divides them, and the others
# multiply. MHz comes before mHz, so that "mhz" means the former.
AXES = {
    "frequency": {
        **{"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12, "PHz": 1e15},
        **{"mHz": 1e-3, "uHz": 1e-6},
        **{f"{p}rad/s": 1e3**i * 0.5 / math.pi for i, p in enumerate(["", *"kMGTP"])},
        "mrad/s": 0.5e-3 / math.pi,
    },
    "wavelength": {
        unit: LIGHT_SPEED * 10.0**digits
        for unit, digits in {"m": 0, "cm": 2, "mm": 3, "um": 6, "nm": 9, "angstrom": 10}.items()
    },
    "energy": {"meV": 1e-3 * ELECTRONVOLT, "eV": ELECTRONVOLT, "keV": 1e3 * ELECTRONVOLT},
    "wavenumber": {"1/cm": 100 * LIGHT_SPEED, "1/m": LIGHT_SPEED},
}
UNITS = {unit: hertz for units in AXES.values() for unit, hertz in units.items()}
# What a pair of columns holds. "-neg" says that the second has the opposite sign.
FORMS = tuple(k + sign for sign in ("", "-neg") for k in ("ri", "ma", "db", "ma-rad", "db-rad"))
CHOICES = {
    "columns": FORMS,
    "unit": tuple(UNITS),
    "parameter": ("s", "z", "y", "other"),
    "decimal": ("point", "comma"),
}


def axis_of(unit: str) -> str:
    return next((axis for axis, units in AXES.items() if unit in units), "frequency")


def spelled(option: str, value: str) -> str:
    """The choice that `value` names in any letter case, or else `value` itself."""
    if value in CHOICES[option]:
        return value
    return next((choice for choice in CHOICES[option] if choice.lower() == value.lower()), value)


@dataclass
class Options:
    ports: int | None = None
    columns: str | None = None
    unit: str | None = None
    parameter: str | None = None
    decimal: str | None = None
    max_points: int | None = None

    def __post_init__(self) -> None:
        for option, choices in CHOICES.items():
            if (value := getattr(self, option)) is None:
                continue
            if spelled(option, value) not in choices:
                raise ValueError(f"{option} must be one of {', '.join(choices)}, not {value!r}")
            setattr(self, option, spelled(option, value))
