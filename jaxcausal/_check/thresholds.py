"""Every number that decides between two reasons. Ratios are of power unless they say otherwise.

After changing one, run `make accuracy` on several seeds.
"""

# A violation.
EVIDENCE = 15.0  # a log likelihood ratio; noise reaches 12 in about one entry of 5,000
RISE = 4.0  # how far early times must exceed late ones; a tail only ever falls
MATCH = 40.0  # of one arrival over the estimated noise, which has reached 35
SHARE = 0.25  # of the residual, from which one arrival counts; at twice this, it is the cause
NOTABLE = 0.6  # of the violation, in amplitude; where noise fails an entry, less is no fault
CONTRAST = 30.0  # of the residual over what the scatter explains; a wrapped chirp reaches 20
BROADBAND = 0.4  # the extent from which a residual is an arrival, not a feature in frequency
JUMP = 80.0  # how much better a jump fits than none; a resonance between samples reaches about 60
DOUBT = 3.0  # on CONTRAST and JUMP, where uneven steps let a late cause pass for early
SHARP = 6.0  # samples; the scatter of a jump lies in fewer, and that of a cut-off in more
MIRRORED = 4.0  # in amplitude; a conjugate this much closer to causal is taken for the real data
HELD = 3  # equal samples; two can be a coincidence of the printed digits

# Noise.
SPREAD = 8.0  # samples; the scatter of a glitch or a narrow resonance lies in about 4
WIDTH = 12.0  # samples; the residual of such a feature lies in about 7
FLAT = 12.0  # the evidence for a fall, or for a late arrival, from which a residual is not noise
EXCESS = 40.0  # of one sample's residual over the noise there; estimated noise reaches about 25

# A bad sample.
OUTLIER = 30.0  # over the noise around it, which is known from only a few samples
STANDS_OUT = 10.0  # of a feature over what is around it

# An arrival that is late.
LATER = 1.1  # of the best late time over the best early one; on a uniform grid they tie
NOT_LATE = 0.3  # the same ratio, below which uneven steps rule out that the residual has wrapped
TIE = 0.7  # and above which the advice says that an echo would look the same
HANDFUL = 50.0  # samples; the last echoes of a lossy line survive in fewer
PROMINENT = 30.0  # the most that a first round trip lies below the strongest arrival
DECAY = 4.0  # the least that two more reflections take from an arrival
