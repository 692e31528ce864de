"""Complete a table that holds half of a response, and write the whole of it."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from jaxcausal import io
from jaxcausal._complete.complete import ROUNDED
from jaxcausal._complete.complete import complete as from_half
from jaxcausal._numerics.precision import float64_on_cpu
from jaxcausal._text import extent
from jaxcausal.io import Sweep
from jaxcausal.io._options import UNITS, spelled, to_hertz
from jaxcausal.io._read import read_half
from jaxcausal.network._input.source import File, Reading, is_file, require_known
from jaxcausal.network._wording.outcome import paragraph

LONGEST = 100_000  # samples; the work of the integral grows as their square
AS_IN_VACUUM = r"(?i)n|e|er|(?:eps|perm|mu|[εμ]).*"  # these tend to 1 far above any absorption
GAIN = (
    "The imaginary part of {} has the sign of a gain. If it is a loss, the real part is upside "
    "down: give the other --convention, or head the column with a minus sign."
)


@dataclass(frozen=True, eq=False)
class Completed:
    """The result of `complete`. Printing it gives what the command prints.

    Attributes:
        sweep: the whole response. Its comments say which part was computed.
        free: for each entry, the terms that no anchor has fixed, as in `Completion`.
        statements: sentences on what was computed, assumed and left free.
        notes: sentences on how the table was read.
    """

    sweep: Sweep
    free: tuple[tuple[str, ...], ...]
    statements: tuple[str, ...]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        return paragraph(f"{self.sweep.title}: the whole response", self.statements, self.notes)


def _hertz(place: float | str, f: np.ndarray) -> float:
    """From a number in Hz, or from text such as "1GHz", "633nm" or "2eV"."""
    found = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*", str(place))
    unit = spelled("unit", re.sub("[µμ]", "u", found[2]) or "Hz") if found else ""
    with np.errstate(divide="ignore"):
        hertz = to_hertz(np.array(float(found[1])), unit) if found and unit in UNITS else np.nan
    if not f[0] * (1 - ROUNDED) <= hertz <= f[-1] * (1 + ROUNDED):
        raise ValueError(
            f"an anchor is at {place!r}, but must lie within {extent(f)}; give its place with a "
            "unit, as in 1GHz=0.5 or 633nm=1.5"
        )
    return float(hertz)


def complete(
    source: File,
    *,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
    anchor: Mapping[float | str, float] | None = None,
    known: str = "",
    convention: str = "engineering",
    **reading: Unpack[Reading],
) -> Completed:
    """Compute the missing half of each response in a table, as `jaxcausal complete` does.

    Args:
        source: a path, "-" for standard input, or a file object.
        output: also write the result to this table.
        force: overwrite `output`, unless it is the source.
        anchor: from one or two places, in Hz or as text such as "633nm", to the value of the
            computed column there. A phase is in degrees, unwrapped. See `jaxcausal.complete`.
        known: the heading of the column to start from, or one for a lone column, such as "k".
        convention: "engineering" for exp(+jwt), or "physics" for exp(-iwt). A loss headed like k
            or eps'' needs none.
        reading: the keywords of `io.read`.

    Returns:
        The sweep, and what was assumed and left free.

    >>> from io import StringIO
    >>> rows = [f"{f},{1 / (1 + f * f)}" for f in np.geomspace(0.01, 100, 41)]
    >>> found = complete(StringIO(chr(10).join(["f (Hz),Re(Z)", *rows])))
    >>> found.sweep.values[20].round(2).tolist(), found.free
    ([(0.5-0.5j)], (('inductor', 'conductor'),))
    """
    require_known(reading)
    if not is_file(source):
        raise TypeError("this takes a table's file; for arrays, use jaxcausal.complete")
    io.check_outputs([output], [source])
    sweep = read_half(source, known, max_points=LONGEST, **reading)
    anchors = {_hertz(place, sweep.frequencies): value for place, value in (anchor or {}).items()}
    if anchors and len(sweep.entries) > 1:
        raise ValueError(f"an anchor is for one response; give --select {sweep.entries[0]}, say")
    if output is not None:
        io.check_target(sweep, output, force=force)

    columns, free, said, notes = [], [], [], list(sweep.notes)
    described = zip(sweep.entries, sweep.quantities, sweep.style.forms, sweep.values.T, strict=True)
    for name, quantity, form, values in described:
        part, given, own = "magnitude", abs(values), {f: np.radians(x) for f, x in anchors.items()}
        if form.startswith("ri"):
            part, given = ("imag", values.imag) if values.imag.any() else ("real", values.real)
            own = {f: -x if part == "real" and "neg" in form else x for f, x in anchors.items()}
        is_loss = quantity.kind == "material" and part == "imag"
        sign = "engineering" if quantity.kind == "material" and form == "ri-neg" else convention
        if is_loss and (given.sum() > 0) == (sign == "engineering"):
            notes.append(GAIN.format(name))
        with float64_on_cpu():
            found = from_half(sweep.frequencies, **{part: given}, anchors=own, convention=sign)
        far = int(bool(is_loss and not own and re.fullmatch(AS_IN_VACUUM, name)))
        columns.append(np.asarray(found.values) + far)
        free.append(found.free)
        said += [f"The {found.computed} of {name} was computed, not measured.", found.assumed]
        if part == "imag" and not own:
            said.append(f"Far above the band, the real part of {name} was taken to be {far}.")
        if found.free:
            terms = " and ".join(found.free)
            said.append(f"Left free in {name}: the {terms}. Each --anchor fixes one such term.")
    statements = tuple(dict.fromkeys(said))
    marks = [f"jaxcausal complete: {line}" for line in statements]
    whole = replace(sweep, values=np.column_stack(columns), printed=None)
    if output is not None:
        io.write(whole, output, comment="\n".join(marks), force=force)
        whole = replace(whole, name=os.fspath(output))
    whole = replace(whole, comments=(*sweep.comments, *marks))
    return Completed(whole, tuple(free), statements, tuple(notes))
