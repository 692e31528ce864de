"""What a caller can say about a file that the file leaves open."""

import math
from dataclasses import dataclass

# Hertz in one of each unit. MHz comes before mHz, so that "mhz" means the former.
UNITS = {
    "Hz": 1.0,
    "kHz": 1e3,
    "MHz": 1e6,
    "GHz": 1e9,
    "THz": 1e12,
    "mHz": 1e-3,
    "rad/s": 0.5 / math.pi,
}
# What a pair of columns holds. "-neg" says that the second has the opposite sign.
FORMS = tuple(k + sign for sign in ("", "-neg") for k in ("ri", "ma", "db", "ma-rad", "db-rad"))
CHOICES = {
    "columns": FORMS,
    "unit": tuple(UNITS),
    "parameter": ("s", "z", "y", "other"),
    "decimal": ("point", "comma"),
}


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

    def __post_init__(self) -> None:
        for option, choices in CHOICES.items():
            if (value := getattr(self, option)) is None:
                continue
            if spelled(option, value) not in choices:
                raise ValueError(f"{option} must be one of {', '.join(choices)}, not {value!r}")
            setattr(self, option, spelled(option, value))
