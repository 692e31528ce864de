"""What a caller can say about a file that the file leaves open."""

import math
from dataclasses import dataclass

import numpy as np

LIGHT_SPEED = 299_792_458.0  # m/s
ELECTRONVOLT = 1.602176634e-19 / 6.62607015e-34  # Hz, from f = E / h
RADIAN = 0.5 / math.pi  # turns
# For each axis, the hertz that go with 1 of each unit. A wavelength divides them, and the others
# multiply. MHz comes before mHz, so that "mhz" means the former.
AXES = {
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12, "mHz": 1e-3}
    | {f"{prefix}rad/s": 1e3**power * RADIAN for power, prefix in enumerate(["", *"kMG"])},
    "wavelength": {
        unit: LIGHT_SPEED * 10.0**digits
        for unit, digits in {"m": 0, "mm": 3, "um": 6, "nm": 9, "angstrom": 10}.items()
    },
    "energy": {"eV": ELECTRONVOLT, "meV": 1e-3 * ELECTRONVOLT, "keV": 1e3 * ELECTRONVOLT},
    "wavenumber": {"1/cm": 100 * LIGHT_SPEED},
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


def form_name(kind: str, radians: bool, negated: bool) -> str:
    return kind + "-rad" * (radians and kind != "ri") + "-neg" * negated


def axis_of(unit: str) -> str:
    return next((axis for axis, units in AXES.items() if unit in units), "frequency")


def to_hertz(numbers: np.ndarray, unit: str) -> np.ndarray:
    return UNITS[unit] / numbers if axis_of(unit) == "wavelength" else numbers * UNITS[unit]


def from_hertz(frequencies: np.ndarray, unit: str) -> np.ndarray:
    return UNITS[unit] / frequencies if axis_of(unit) == "wavelength" else frequencies / UNITS[unit]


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
    known: str | None = None  # if only half of each response is to be read: --known, or ""

    def __post_init__(self) -> None:
        if self.max_points is not None and self.max_points < 1:
            raise ValueError(f"max_points must be at least 1, not {self.max_points}")
        for option, choices in CHOICES.items():
            if (value := getattr(self, option)) is None:
                continue
            if spelled(option, value) not in choices:
                raise ValueError(f"{option} must be one of {', '.join(choices)}, not {value!r}")
            setattr(self, option, spelled(option, value))
