"""What checking one file came to, as the terminal, the JSON and the report page all take it."""

from dataclasses import dataclass, field

from jaxcausal._check.report import Report
from jaxcausal.io import Sweep


@dataclass(frozen=True)
class Checked:
    """A file with its verdict. The report's arrays are on the host."""

    sweep: Sweep
    report: Report
    advice: str
    notes: tuple[str, ...] = ()
    settings: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.sweep.name


@dataclass(frozen=True)
class Failed:
    """A file that could not be checked, and why, in one line that leaves out its name."""

    name: str
    error: str


Outcome = Checked | Failed
