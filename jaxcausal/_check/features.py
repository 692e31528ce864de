"""What is measured of one entry's residual and data. `rules` reads the verdict from it.

The residual lies in the times that the basis leaves out, from the end of the span to the end of
the period, which is time zero again. A violation stands out in the early ones, just before zero.
A response that outlasts the grid comes in from the other side. Noise is flat.
"""

from typing import NamedTuple

from jax import Array

from jaxcausal._check import thresholds as limit
from jaxcausal._check.arrivals import match_arrivals, peak_time
from jaxcausal._check.fits import Fits, Question
from jaxcausal._check.noise import Noise, estimate_noise
from jaxcausal._check.statistics import effective_samples, quiet_on_both_sides
from jaxcausal._check.windows import backward_profile, early_window, noise_floor
from jaxcausal._check.wrapping import aliasing, echoed, trailing
from jaxcausal._fit.bounded import weakest
from jaxcausal._numerics.arrays import power
from jaxcausal._numerics.backend import xp
from jaxcausal._plan.plan import Plan
from jaxcausal._solver.filters import Ridge

FLOOR_MARGIN = 20.0  # causal data leaves up to this many times the weakest ridge, or the rounding
TIE = 0.7  # of the best early arrival, from which the advice names a late one that looks the same


class Features(NamedTuple):
    """What the rules read. Ratios are of power, and sizes are amplitudes in tolerances."""

    # Of the data as it was given.
    finite: Array
    passes: Array  # the violation is within the tolerance
    within_rounding: Array  # or within what the fit's own arithmetic can leave
    held: Array  # the number of equal samples at the end of the band where the residual peaks
    glitched: Array  # there are bad samples; all that follows is with those mended
    rest_passes: Array  # it is then within the tolerance
    jump_gain: Array  # how many times better the data fits with one jump than with none
    # The residual against frequency.
    largest: Array  # its size at its peak
    width: Array  # the samples that it fills
    extent: Array  # as a share of all
    spread: Array  # the geometric mean of that width and `Noise.local_width`
    scatter_share: Array  # of the data's peak, in amplitude, where it is quiet on both sides
    # The residual against the noise: the worst of the samples that fail. See `Noise`.
    has_uncertainty: Array
    excess: Array
    over_stated: Array
    over_early_fit: Array
    # The residual against time. See `windows` and `Arrivals`.
    window_evidence: Array
    window_size: Array  # of what that window holds
    early_snr: Array
    early_size: Array
    early_share: Array
    late_evidence: Array
    late_share: Array
    late_over_early: Array
    # Causes in the data, for a residual that is late. See `wrapping`.
    aliasing: Array
    echoed: Array
    trailing: Array


class Details(NamedTuple):
    """What a report tells, though no rule reads it. A band is its first and its last sample."""

    time: Array
    late_time: Array  # of the best late arrival, which explains the residual if the grid repeats
    tied: Array  # whether it explains it about as well as an early one
    noise: Array  # rms
    loud_noise: Array  # rms, in the loud band
    loud_band: Array
    held_band: Array
    fault_at: Array  # the sample to name in the advice


def floor(plan: Plan) -> float:
    """The residual, relative to the scale, that the arithmetic itself can leave."""
    if isinstance(plan.solver, Ridge):
        return FLOOR_MARGIN * weakest(plan.dtype)
    return FLOOR_MARGIN * float(xp.finfo(plan.dtype).eps)


def _least_weight(plan: Plan) -> Array | int:
    """Among the samples that count."""
    return 1 if plan.weights is None else xp.where(plan.weights > 0, plan.weights, xp.inf).min()


def _held_band(given: Array, fits: Fits) -> Array:
    """The band of equal samples at whichever end of the grid is near the residual's peak.

    A response that is constant but for its bad samples has none.
    """
    count, reach, peak = len(given), 2 * limit.REACH, fits.as_given.peak
    differs, sound = xp.stack([given != given[0], given[::-1] != given[-1]]), fits.mended == given
    low, high = differs.argmax(axis=1) * xp.any(differs & xp.stack([sound, sound[::-1]]), axis=1)
    low, high = low * (peak < low + reach), high * (peak >= count - high - reach)
    return xp.where(low > high, xp.stack([0, low - 1]), xp.stack([count - high, count - 1]))


def _fault_at(fits: Fits, powers: Array, failing: Array, noise: Noise) -> Array:
    """The residual's peak; or if that is noise, the largest residual that is not."""
    peak, unexplained = xp.argmax(powers), failing & (noise.excess > limit.EXCESS)
    peak_is_noise = unexplained.any() & ~unexplained[peak] & (noise.local_width > limit.NARROW)
    at_peak = xp.where(fits.glitches > 0, peak, fits.as_given.peak)
    return xp.where(peak_is_noise, xp.argmax(powers * unexplained), at_peak)


def _scatter_share(data: Array, noise: Noise) -> Array:
    """An instrument's noise is even, or grows towards an end of the band. That gives 0."""
    island = noise.level > limit.WHITENED * quiet_on_both_sides(noise.level)
    return xp.sqrt(xp.max(noise.level * island) / (power(data).max() + xp.finfo(data.dtype).tiny))


def measure(plan: Plan, visible: Array, question: Question, fits: Fits) -> tuple[Features, Details]:
    """Measure one entry from its fits. `visible` is from `arrivals.visibility`."""
    # The fit can take up no noise in the imaginary part at DC. Scale that sample to the share of
    # its noise that the others keep.
    residual = fits.residual * xp.where(plan.frequencies > 0, 1, 1 - plan.span)
    powers = power(residual)
    peak, width = xp.argmax(powers), effective_samples(powers)
    failing, extent = powers >= xp.minimum(powers[peak], 1), width / plan.count

    noise = estimate_noise(plan, powers, fits.scatter, fits.stated)
    profile = backward_profile(residual)
    window = early_window(plan, profile, extent)
    arrivals = match_arrivals(plan, visible, residual, width, noise)
    time = peak_time(plan, powers, profile, arrivals.time)
    held_band = _held_band(question.given, fits)

    violation = fits.as_given.violation
    least = floor(plan) * question.scale * _least_weight(plan)
    features = Features(
        finite=xp.isfinite(question.given).all() & xp.isfinite(violation),
        passes=violation <= question.tolerance,
        within_rounding=violation <= least,
        held=held_band[1] - held_band[0] + 1,
        glitched=fits.glitches > 0,
        rest_passes=fits.violation <= xp.maximum(question.tolerance, least),
        jump_gain=fits.faults.jump_gain,
        largest=xp.sqrt(powers[peak]),
        width=width,
        extent=extent,
        spread=xp.sqrt(noise.local_width * width),
        scatter_share=_scatter_share(fits.data, noise),
        has_uncertainty=fits.stated.any(),
        excess=xp.max(noise.excess * failing),
        over_stated=xp.max(noise.over_stated * failing),
        over_early_fit=xp.max(noise.over_early_fit * failing),
        window_evidence=window.evidence,
        window_size=xp.sqrt(window.share * powers.sum() / width),
        early_snr=arrivals.early_snr,
        early_size=arrivals.early_size,
        early_share=arrivals.early_share,
        late_evidence=arrivals.late_evidence,
        late_share=arrivals.late_share,
        late_over_early=arrivals.late_over_early,
        aliasing=aliasing(plan, fits.data, noise.level, peak, time),
        echoed=echoed(plan, residual, fits.data, peak, extent),
        trailing=trailing(plan, residual, fits.data, peak),
    )
    levels = xp.stack([noise_floor(plan, profile), noise.loud_level])
    typical, loud = xp.where(violation != 0, xp.sqrt(levels) * fits.unit, 0)
    return features, Details(
        time=time,
        late_time=arrivals.late_time,
        tied=arrivals.late_over_early > TIE,
        noise=typical,
        loud_noise=loud,
        loud_band=noise.loud_band,
        held_band=held_band,
        fault_at=_fault_at(fits, powers, failing, noise),
    )
