"""Every number that decides a verdict, with its reason and, in brackets, its safe range.

`python -m benchmarks.thresholds` measures the ranges, and docs/thresholds.md says how. Ratios are
of power unless they say otherwise. Read these as `limit.NAME`, so that the benchmark can move them.
"""

import math

# The estimate of the noise.

REACH = 8  # samples over which the fit spreads most of one sample's error
STRETCH = 32  # samples in one short fit of the scatter
COVERED = 0.5  # of the local period: the delays of that fit
SPARE = 5  # delays beyond one for each resolvable time, which bring its error below 1e-4
GRADED = 0.2  # a stretch whose middle sample lies below this share of it is logarithmic
OWN_DETAIL = 20.0  # scatter this far above what the residual allows is the response, not noise
WHITENED = 100.0  # the most that quiet samples count for more than loud ones
QUIETEST = 0.25  # of the tolerance, in amplitude: noise that leaves less is as good as none

# What noise cannot explain. Both limits follow from one chance, that of a single trial on noise.

FALSE_ALARM = 1e-5
# The power of complex Gaussian noise exceeds x times its mean with the chance exp(-x), and a log
# likelihood ratio does about the same.
EVIDENCE = -math.log(FALSE_ALARM)  # 11.5
# If that mean is itself estimated, from n values, the chance is (1 + x / n)^-n: Fisher's F. The
# scatter around one sample has about six.
_VALUES = (2 * REACH + 1) * (1 - COVERED - SPARE / STRETCH)
EXCESS = _VALUES * (FALSE_ALARM ** (-1 / _VALUES) - 1)  # 36
# A late arrival only makes an entry inconclusive, so it needs less proof.
FALSE_DOUBT = 1e-4
DOUBT = -math.log(FALSE_DOUBT)  # 9.2

SPREAD = 12.0  # samples that a disturbance fills, from which it can be noise
NARROW = 8.0  # the scatter of a glitch or a narrow resonance fills about 4

# A violation.

EARLY = 0.88  # of the negative times are searched; the rest guards against tails
RISE = 4.0  # how far early times must exceed late ones; a tail only ever falls
SOONEST = 4.0  # in units of 1 / bandwidth: nearer to zero, the fit imitates an arrival in part
NOTABLE = 0.6  # of the violation, in amplitude; where noise fails an entry, less is no fault
LEAST_SHARE = 0.25  # of the residual, from which one arrival, early or late, counts at all
DOMINANT = 0.5  # of the residual, from which one early arrival is named as its cause
BROADBAND = 0.4  # of the band, from which a residual is an arrival, not a feature in frequency
HELD = 3  # equal samples; two can be a coincidence of the printed digits

# A fault at one place.

JUMP = 80.0  # how much better a jump must fit than none; a resonance between samples reaches 60
LEAST_JUMP = 4.0  # the part of that which must come from the residual, and not from the scatter
EDGE = 12  # samples; this near the end of the band, a jump and a resonance leave the same residual
MOST_GLITCHES = 3  # more bad samples than this are no accident
BORNE_OUT = 1 / 3  # of the scatter that a glitch would cause: the least that must be there

# An arrival that is late, and has wrapped round the period.

LATEST = 1.5  # periods of the mean step that are searched on an uneven grid
MISMATCH = (
    0.1  # by how much a late arrival must beat the best early one; on a uniform grid they tie
)
NOT_LATE = 0.3  # of the best early arrival: if no late one reaches this, nothing has wrapped
ALIASES = 2  # periods of a coarse segment in which a late arrival is looked for
CYCLES = 8.0  # of a late arrival across the finer samples, to tell it from time zero
LEAKAGE = 0.01  # of the data's magnitude: what other arrivals leak into a sum over those samples
SEGMENT_REACH = 10  # samples from the end of a segment to where the local step is its own
BLUR = 8  # bins; the most that an echo may be out of step with its train, however wide it is
SAME_PEAK = 0.8  # of an arrival's peak: within about half a bin of it
OWN_WIDTHS = 2.0  # a peak nearer to zero than this many of its widths is no separate arrival
LOWEST = 64  # samples, whose lowest third holds what a long, lossy line leaves of an echo
HANDFUL = 50.0  # samples; what is left of that echo fills fewer
PROMINENT = 30.0  # the most that a first round trip lies below the strongest arrival
DECAY = 4.0  # the least that two more reflections take from an arrival
