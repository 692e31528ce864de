"""Host-side estimate of how fine a grid must be for the resonances in a response to ring down.

A grid folds time modulo its period, and a folded exponential is the same exponential. So the late
times give a resonance's width even where it falls between samples. Frequency is counted in
samples here and time in periods, which holds locally on a graded grid too.
"""

import numpy as np

from jaxcausal._plan.profiles import over_index

WINDOW = 128  # samples looked at around a peak of the misfit
TAPER = 16.0  # Kaiser's beta: what arrives early leaks less than 1e-6 into the late times
STARTS = (0.75, 0.5, 0.25)  # of the period; a later start avoids echoes, an earlier one noise
NEGLIGIBLE = (1e-4, 1e-3, 1e-2, 1e-1)  # singular values, against the largest, tried as noise
MIN_TIMES = 6  # late times; fewer cannot show that one exponential explains them
MAX_PEAKS = 16  # the largest peaks of the misfit stand for the rest
MINOR = 0.1  # of the strongest pole's share of the late times; a weaker one is poorly measured
MIN_DECAY = 1e-3  # across the late times; less would ask for thousands of times the points
OFF_AXIS = 1e-9  # of a step; a glitch is a pole right on its sample, which cannot be divided by
LATE = 0.8  # of the period; what comes after it is read as negative time
END = 0.9  # of the period; by then the tail of a late arrival has gone, and noise has not
QUIET = 0.15  # of the residual's mean power; a few bins of noise seldom have so little
AGREEMENT = 0.5  # poles must account for this share of the misfit that they are to explain


def _ratios(tail: np.ndarray, taper: np.ndarray) -> np.ndarray:
    """The ratios of the few geometric series that make up `tail`, by the matrix pencil."""
    hankel = np.lib.stride_tricks.sliding_window_view(tail, len(tail) // 2 + 1)
    _, values, right = np.linalg.svd(hankel, full_matrices=False)
    for level in NEGLIGIBLE:
        of_noise = len(values) * np.mean(taper > level)  # the taper alone lowers the rank
        if 0 < (rank := np.count_nonzero(values > level * values[0])) <= of_noise / 2:
            signal = right[:rank].T
            return np.linalg.eigvals(np.linalg.lstsq(signal[:-1], signal[1:])[0])
    return np.zeros(0, complex)


def _poles(piece: np.ndarray, centre: int, start: float) -> tuple[np.ndarray, np.ndarray]:
    """The decay rates, per period, and the peak heights of the resonances near `centre`."""
    size = len(piece)
    taper, samples = np.kaiser(size, TAPER), np.arange(size)
    lobe = int(np.ceil(TAPER / np.pi)) + 1  # over which the taper smears time zero
    late = slice(int(start * size), size - lobe)
    tail = np.fft.ifft(piece * taper)[late]
    if len(tail) < MIN_TIMES or not (ratios := _ratios(tail, taper)).size or not ratios.all():
        return np.zeros(0), np.zeros(0)
    poles = np.log(ratios) * size / (2j * np.pi)
    poles = poles.real % size + 1j * np.where(abs(poles.imag) < OFF_AXIS, OFF_AXIS, poles.imag)
    shapes = np.fft.ifft(taper / (samples - poles[:, None]))[:, late]
    residues = np.linalg.lstsq(shapes.T, tail)[0]
    shares = np.abs(residues) * np.linalg.norm(shapes, axis=1)
    near = (np.abs(poles.real - centre) <= size / 8 + 1) & (shares > MINOR * shares.max())
    rates = 2 * np.pi * poles.imag[near]
    unexplained = np.linalg.norm(tail - residues @ shapes) / np.linalg.norm(tail)
    if np.any(rates * len(tail) / size < max(unexplained, MIN_DECAY)):
        return np.zeros(0), np.zeros(0)  # what grows is a violation; what stays level, a glitch
    return rates, np.abs(residues[near] / poles.imag[near])


def _at_peak(data: np.ndarray, centre: int, miss: float, span: float, tolerance: float) -> float:
    first = max(min(centre - WINDOW // 2, len(data) - WINDOW), 0)
    for start in STARTS:
        rates, heights = _poles(data[first : first + WINDOW], centre - first, start)
        # Beyond the span, a resonance leaves its height times exp(-rate * span * refinement).
        if np.sum(heights * np.exp(-rates * span)) > AGREEMENT * miss:
            return max(np.max(np.log(heights / tolerance) / (rates * span)), 1)
    return np.nan


def ring_down(data: np.ndarray, residual: np.ndarray, span: float, tolerance: float) -> float:
    """By what factor to refine the grid; NaN unless the largest misfit is a decaying resonance.

    Args:
        data: one response, in exp(+jwt).
        residual: of its fit, with a peak above `tolerance`.
        span: the share of the period that the fit covers.
    """
    data, left, factors = data.astype(complex), np.abs(residual), list[float]()
    while left.max() > tolerance and len(factors) < MAX_PEAKS:
        centre = int(left.argmax())
        factors.append(_at_peak(data, centre, left[centre], span, tolerance))
        if np.isnan(factors[0]):
            return np.nan
        reach = min(WINDOW, len(data)) // 8
        left[max(centre - reach, 0) : centre + reach + 1] = 0
    return float(np.nanmax(factors))


def arrives_late(residual: np.ndarray, span: float) -> bool:
    """Whether a residual peaks beyond the span, and has died away before time zero comes round."""
    energy = over_index(residual.astype(complex))
    times = np.arange(len(energy)) / len(energy)
    quiet = energy[times > END].mean() < QUIET * energy[times > span].mean()
    return bool(times[energy.argmax()] < LATE and quiet)
