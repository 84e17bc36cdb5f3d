"""The constants of the noise model, the prior odds and the learning.

`make fit` fits those down to the line that says otherwise.
"""

# A code's variance, over that of `code_sigma_m`: a sum of three parts, times the rest.
CODE_FLOOR = 0.234
CODE_SLANT = 0.974  # over the squared sine of the elevation
CODE_WEAK = 0.204  # at 45 dB-Hz
CODE_PER_WEAK_DB = 0.275  # the log of what that part gains with each dB less
CODE_PER_LOSS_DB = 0.106  # likewise of the whole, with each dB that one end lacks of the other
CODE_WITHOUT_PHASE = 4.5  # a receiver that cannot hold the phase often has only a reflection

# A phase's variance on L1, over that of `phase_sigma_m`, in the same form.
PHASE_FLOOR = 0.0926
PHASE_SLANT = 0.176
PHASE_WEAK = 0.631
PHASE_PER_WEAK_DB = 0.204
PHASE_PER_LOSS_DB = 0.0507
PHASE_SHARED = 0.45  # what a satellite's carriers have in common, over their mean variance

# Reflections.
CODE_TAIL = 7.2  # degrees of freedom of the Student distribution that code errors are given
CODE_EARLY = 0.685  # how much a squared residual counts if it is short, for a detour is long
CODE_LATE_TAIL = 0.0196  # and how much its square counts besides if it is long
FAR_OFF_TRUST = 0.12  # the weight of a satellite's codes, under which its phases are left out
CODE_SHARED = 0.266  # how much the satellite's mean residual counts against each of its codes
POSITION_MARGIN = 1.04  # on the variance of the code position
POSITION_PER_LOSS_DB = 0.049  # the log of what that gains with the sky's mean loss
PHASE_PER_SKY_LOSS_DB = 0.193  # likewise for all phase variances
PHASE_BY_CODE = 0.24  # the power of the code's noise level by which they grow too

# The odds of a wrong fix.
NO_MODEL = 0.00487  # odds that the phases have no integer structure, under an open sky
NO_MODEL_PER_LOSS_DB = 0.736
NO_MODEL_SEEN = 0.701  # added to them where no recent epoch showed any
LOST_ASTRAY = 0.255  # the share that lies elsewhere, of the candidates that the beam lets go
UNSEARCHED_ASTRAY = 0.598  # and of the guesses that had no search
CAUTION = 10.2  # added to the factor on the odds of a wrong fix, where no recent epoch was clear
COLD_CAUTION = 3.04  # likewise on a long baseline, before any learning
TROPICAL_CAUTION = 1.22  # and besides at the equator
LOOSE_M2 = 0.000139  # the variance of a fixed position, in proportion to which that factor grows
LOOSE_UP = 0.122  # how much the height counts in it
LEAST_CAUTION = 0.403  # however tight the position
CAUTION_FADES_AT = 0.0531  # the risk at which half of any caution is left
ONE_FAULT = 0.192  # odds that the satellite which fits worst is bad
FAULT_CAUTION = 10.3  # the factor for a fix without it: where one is bad, another may be
ACROSS_MARGIN = 1.28  # on the variances of a fixed position, for the chance that it is wrong
UP_MARGIN = 0.686

# How many residuals an expected noise level counts for, before any learning and after.
CODE_BELIEF = 4.62
CODE_BELIEF_LEARNT = 19.9
PHASE_BELIEF = 4.48
PHASE_BELIEF_LEARNT = 145.0
DISTRUST_BELIEF = 1.89  # and that of one satellite

# The ionosphere's median sigma, over `ionosphere_ppm`.
IONOSPHERE_MEDIAN = 0.176
IONOSPHERE_SATURATION = 0.389  # the power by which that falls behind a great length
IONOSPHERE_TROPICS = 39.5  # added to the factor on its variance at the equator
IONOSPHERE_PER_M2 = 0.0149  # and with the square of the whole vertical delay
IONOSPHERE_TILT = 1.67  # variance of a tilt across a full sky, over that of a satellite's own
# How steeply the odds of a sigma fall to both sides of the median, before any learning and after.
IONOSPHERE_STEEPNESS = 1.47
IONOSPHERE_STEEPNESS_LEARNT = 16.0
IONOSPHERE_SURPRISE = 0.0408  # the least chance that what was learnt no longer holds
VIRTUAL_CHANCE = 0.0404  # that a base is virtual and does not say so

TURBULENCE_M2_PER_KM = 2.71e-08
ZENITH_M2_AT_1_KM = 5.56e-08  # grows as the length to the power of 1.5
ZENITH_M_PER_M_OF_RISE = 2.84e-05
CLOCK_M2_PER_S = 5.91e-07  # of the base data's age
ANTENNA_M2 = 0.000158  # of the phase centres' heights, from one frequency to another

# Set by hand from here on: the cases are too few or too short to tell these.

MOST_CAUTION = 0.01  # that is added to a risk; over the default limit, so it makes no fix there
SAME_ACROSS_M = 0.062  # within which positions agree
SAME_UP_M = 0.15
OWN_LOSS = 0.3  # how much a signal's own loss counts, beside the mean of its satellite's
ANTENNA_CALIBRATED = 0.13  # of the antennas' variance: what their calibrations leave
FEW_SATELLITES = 8.0
FULL_SKY = 16.0  # satellites. Fewer lie far apart, and share less of the ionosphere.
TILT_FROM_M = 0.012  # a sigma. Under it, allowing for a tilt costs more accuracy than it saves.
TILT_FROM_KM = 10.0
IONOSPHERE_NOTABLE_M = 0.003  # less is lost in the usual noise of phases
IONOSPHERE_LEAST = 0.22  # of that. The lowest guess serves for all under it.
SATURATION_KM = 20.0
IONOSPHERE_M_PER_S = 4e-4  # of the base data's age
TROPIC_SINE = 0.42  # of the latitude
VIRTUAL_KM = 15.0  # to the real station, unless message 1032 tells
VIRTUAL_TIMES = 8.0  # the median sigma, past which a near base must be virtual
# From one guess to the next: around the expected one before any learning and after, and farther up.
STEP = 2.1
STEP_LEARNT = 1.42
FAR_STEP = 2.7

# Which searches are made.
MINOR_SHARE = 0.1  # of the risk: unsearched guesses with less are not worth a search
FAIR_CHANCE = 0.15  # with which the guess above the lead is searched, however clear that is
POOR_FIT = 1.7  # a factor on the variances that calls for a look at higher guesses
MORE_THAN_ONE_FAULT = 4.0  # such a factor, though the suspect is out
SUSPECT_MISFIT = 4.0  # of one ambiguity, for its satellite to be tried without
STRONG_EVIDENCE = 1e15  # with which a sky needs no better weights
AMPLE_EVIDENCE = 1e22  # and with which it can afford a bad satellite, or a stale guess
EPOCHS_PER_LOOK_ASIDE = 8
EXPERIENCED = 8.0  # such looks

# Learning. A pull is how many residuals, or looks, the unlearnt value counts for.
CODE_PULL = 4.0
POSITION_PULL = 9.0
PHASE_PULL = 10.0
IONOSPHERE_PULL = 3.0
IONOSPHERE_INERTIA = 0.85  # the share of a look's lesson that is ignored, once much is known
IONOSPHERE_MEMORY = 0.98
RECORD_RISK = 0.1  # under which an epoch counts as clear
FIRST_RECORD = 0.8  # the share of clear epochs that is assumed
RECORD_RATE = 0.04
PAUSE_S = 600  # after which what was learnt fades
FADE_S = 3600.0
MEMORY = 0.97  # of what was learnt, at each epoch
CODE_MEMORY = 0.9  # code has far more redundancy, so its level can follow faster
CODE_LIFE_S = 120.0  # of the distrust in a satellite
PHASE_LIFE_S = 300.0
DISTRUST_RISK = 0.05  # past which a position teaches none
DISTRUST_FEW = 4.0
DISTRUST_MOST = 19.0
DISTRUST_MOST_SQUARE = 16.0  # of one residual

# A site at rest.
ANCHOR_ACROSS_M = 0.01  # sigmas
ANCHOR_UP_M = 0.025
ANCHOR_LEAST_GAIN = 0.1  # of a fix on the anchor, which so follows a creep
FRESH_REFLECTIONS_MS = 120_000  # before which a second fix is no second opinion
# The odds that the site has just moved into a given cubic metre. A real site seldom does, but the
# answer must hold when it has. So each epoch has to show by itself that the old place still fits.
MOVED_PER_M3 = 0.6
ANCHOR_LEAST_PER_M3 = 0.2  # that the code gives the anchor, however far reflections put it
