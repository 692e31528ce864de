"""The numbers that decide a verdict, each with its reason and, in brackets, its safe range.

A range says how far that number alone can move, up to 30% either way, before the verdicts get
worse. `make thresholds` measures the ranges, and docs/thresholds.md says how. Ratios are of power
unless they say otherwise. Read a number as `limit.NAME`, so that the benchmark can move it.

A number that only sets the resolution of a search, or guards a division, stays beside its code.
"""

import math

# ---- The estimate of the noise: `scatter` and `noise`.

# Samples on each side, over which the fit spreads most of one sample's error.
REACH = 8  # [6 to 10]
# Samples in one short fit.
STRETCH = 32  # [32 to 37]
# The share of the local period that its delays cover. More leaves too little to measure noise by.
COVERED = 0.5  # [0.35 to 0.5]
# Delays beyond one for each resolvable time, which bring that fit's own error below 1e-4.
SPARE = 5  # [4 to 6]
# A stretch whose middle sample lies below this share of its width is taken as logarithmic.
GRADED = 0.2  # [0.14 to 0.26]
# Scatter this far above what the residual allows is the response's own detail, and not noise.
OWN_DETAIL = 20.0  # [14 to 26]
# The most that quiet samples may count for more than loud ones.
WHITENED = 100.0  # [70 to 130]
# Noise that leaves less than this share of the tolerance, in amplitude, is as good as none.
QUIETEST = 0.25  # [0.17 to 0.33]

# ---- What noise cannot explain. These limits follow from the chance that noise passes them.

# For one test that can make an entry noncausal.
FALSE_ALARM = 1e-5
# The power of complex Gaussian noise exceeds x times its mean with the chance exp(-x), and a log
# likelihood ratio does about the same. This is 11.5.
EVIDENCE = -math.log(FALSE_ALARM)  # [8.1 to 15]
# If that mean is itself estimated, from n values, the chance is (1 + x / n)^-n: Fisher's F. The
# scatter around one sample has about six values, which makes this 36.
_VALUES = (2 * REACH + 1) * (1 - COVERED - SPARE / STRETCH)
EXCESS = _VALUES * (FALSE_ALARM ** (-1 / _VALUES) - 1)  # [25 to 47]
# A late arrival can only make an entry inconclusive, so it needs less proof: 9.2.
FALSE_DOUBT = 1e-4
DOUBT = -math.log(FALSE_DOUBT)  # [6.4 to 12]

# ---- Noise, or one narrow feature?

# The `spread`, in samples, from which a residual can be noise. The two kinds overlap: less calls
# resonances noisy, and more calls a short burst of noise inconclusive.
SPREAD = 12.0  # [10 to 14]
# The same for the width at the peak alone. A glitch or a narrow resonance has about 4.
NARROW = 8.0  # [5.6 to 10]
# Scatter of this share of the peak's amplitude, between quiet parts, is the response's own detail.
STRUCTURE = 0.12  # [0.084 to 0.16]

# ---- A violation: `windows`, `arrivals` and `rules`.

# The share of the negative times that is searched. The rest guards against tails.
EARLY = 0.88  # [0.62 to 0.88]
# How far early times must exceed late ones. A tail only ever falls.
RISE = 4.0  # [2.8 to 5.2]
# In units of 1 / bandwidth. Nearer to zero than this, the fit imitates part of an arrival.
SOONEST = 4.0  # [2.8 to 5.2]
# Where noise fails an entry, a find below this share of the violation's amplitude is no fault.
NOTABLE = 0.6  # [0.6 to 0.78]
# The share of the residual from which one arrival, early or late, counts at all.
LEAST_SHARE = 0.25  # [0.17 to 0.33]
# The share from which an early one is named as the cause. This chooses between two reasons only.
DOMINANT = 0.5  # [0.35 to 0.65]
# The share of the band from which a residual is an arrival, and not a feature in frequency.
BROADBAND = 0.4  # [0.28 to 0.52]
# Equal samples at an end of the band. Two can be a coincidence of the printed digits.
HELD = 3  # [2 to 4]

# ---- A fault at one place: `faults` and `fits`.

# How many times better a jump must fit than none. A resonance between samples reaches about 60.
JUMP = 80.0  # [56 to 100]
# The part of that factor which must come from the residual, and not from the scatter.
LEAST_JUMP = 4.0  # [2.8 to 5.2]
# Within so many samples of the end of the band, a jump and a resonance leave the same residual.
EDGE = 12  # [8 to 16]
# More bad samples than this are no accident.
MOST_GLITCHES = 3  # [2 to 4]
# The share of the scatter that a glitch would cause which must really be there.
BORNE_OUT = 1 / 3  # [0.23 to 0.43]
# The most that the noise at a glitch may exceed its mean over the samples around.
GATHERED = 4.0  # [2.8 to 5.2]
# In placing a jump, the power to which its share of the scatter is raised, to outweigh its size.
SHARE_EXPONENT = 4  # [3 to 5]

# ---- A late arrival that has wrapped round the period: `arrivals` and `wrapping`.

# Periods of the mean step that are searched on an uneven grid.
LATEST = 1.5  # [1 to 1.7]
# The share by which a late arrival must beat the best early one. On a uniform grid they tie.
MISMATCH = 0.1  # [0.07 to 0.13]
# If no late arrival reaches this share of the best early one, nothing has wrapped.
NOT_LATE = 0.3  # [0.21 to 0.39]
# Periods of a coarse segment in which a late arrival is looked for among the finer samples.
ALIASES = 2  # [1 to 3]
# The cycles that it must make across those samples, to be told from time zero.
CYCLES = 8.0  # [5.6 to 10]
# The share of the data's magnitude that other arrivals leak into a sum over them.
LEAKAGE = 0.01  # [0.007 to 0.013]
# Samples from the end of a segment to where the local step is that segment's own.
SEGMENT_REACH = 10  # [7 to 13]
# The most bins by which an echo may be out of step with its train, however wide it is.
BLUR = 8  # [6 to 10]
# Within about half a bin of an arrival, the profile is above this share of its peak.
SAME_PEAK = 0.8  # [0.56 to 1]
# A peak nearer to time zero than this many of its own widths is no separate arrival.
OWN_WIDTHS = 2.0  # [1.4 to 2.6]
# The lowest third of so many samples holds what a long, lossy line leaves of an echo.
LOWEST = 64  # [45 to 83]
# What is left of that echo fills fewer samples than this.
HANDFUL = 50.0  # [35 to 65]
# The most that the line's transit lies below the strongest arrival.
PROMINENT = 30.0  # [21 to 39]
# The least by which two more reflections weaken an arrival.
DECAY = 4.0  # [2.8 to 5.2]
