"""Every number that the estimator is tuned by. Lengths are millimetres of annulus, and a spread is
one σ. docs/estimator.md says where each comes in."""

# The decision.
CONFIDENCE_SD = 3.3  # one move in 2,000 would use up its seal, if the errors were normal
GROWTH_CREDIT = 0.9  # of the cake that grows in a move: a real core may be quicker than its file
BLINDED_SHARE = 0.75  # of the allowance for blinding, which is counted as there; the rest is in σ
STEP_BIAS = 0.4  # of the piston sensor's step, by which each dwell may be bent in the same way
DRAINS_SD_MM, DRAINS_LEARNED_MM = 0.25, 1000  # they are learned this well, or over this much pipe
FAULT_SD_MM = 1.0  # what shows of a fault may be only part of it

# When to fit again.
STALE_SHARE = 0.15  # of the dwell so far, after which a fit is too old to move by
NEARLY_DUE = 0.12  # of a move: the shortfall from which that counts
FIRST_LOOK_S = 2.0  # into a dwell. The next looks come each time that it has doubled
LEARNED_BETA_SD = 0.12  # of ln β, from which the batch counts as known

# How far the piston strays from the model at a roughness of 1, which is a careful build's.
JITTER_MM = 0.003  # of a block's mean, which no averaging removes
WAVE_MM, WAVE_SPAN_MM = 0.005, 5  # the sensor's nonlinearity, and the travel over which it holds
SLACK_MPA, SLACK_SPAN_MPA = 0.04, 1  # between the gauge and the slurry; likewise
STICKING_MPA = 0.05  # that builds up behind the piston's seal before it slips
BACKLASH_MPA = 0.4  # as the pressure falls, and the seal drags the other way
LAG_S = 0.07  # with which the last millimetre of a move reaches the reading
MOVE_MM = 0.01  # of the piston's travel in one move

# How far the slurry strays from it at an unevenness of 1, over `SCATTER_SPAN_MM` or two hours.
SCATTER, SCATTER_SPAN_MM = 0.05, 200  # of the cake's ln α along the pipe, which forgets itself
ALPHA_WANDER, BETA_WANDER, PATH_WANDER = 0.011, 0.01, 0.006  # of their logarithms
FLAW_WANDER = 0.05  # of the give and the leak, as a share
STOOD_ALPHA = 0.1  # of ln α, between two runs: a slower flow must not pass for more cake
UNSEEN_PATH = 1.2  # of ln L, if the ring has stood under a pressure that nothing followed
FRESH_BETA, FRESH_MM = 0.05, 60  # in each move, until a new charge has this much of its own pipe

# The roughness and the unevenness are learned from the innovations.
ROUGHNESS_AT_FIRST, UNEVENNESS_AT_FIRST = 0.7, 0.3
SCALE_SD, SCALE_WANDER = 1, 0.1  # of their logarithms: at first, and from one cycle to the next
JERKY = 4  # a roughness from which the piston's seal is blamed, and not its sensor
ROUGHNESS_MIN = 0.2
# The innovations show how fast a slurry changes, not how far it has strayed, and the give hides
# slow changes. So the least unevenness rises to 1 as the give rises to this, in mm/MPa.
UNEVENNESS_MIN, HIDING_GIVE = 0.1, 0.2
ROUGH_STEP_MM = 0.15  # a sensor with this step has a roughness of at least 1, and so in proportion
WILD, WILD_BLOCKS = 2.5, 5  # χ² is held to this for each block, and for so many more

# The model fits while all of these hold.
ROUGHNESS_MAX, UNEVENNESS_MAX = 1.4, 6  # with a perfect sensor
ROUGHNESS_SURE_SD = 0.2  # of its logarithm. Twice any greater doubt is taken off it
MORE_IF_COARSE = 4  # of each, for each unit of the roughness that the sensor's step accounts for
LOOSENING_MAX = 0.05  # as a negative exponent of β: no cake keeps more water at a higher pressure
OPEN_DRAINS_SD = 2.5  # by which the drains may seem more open than their file says
TRANSIENT_MAX, TRANSIENT_SD = 0.02, 3.5  # of a move's water, that comes early; and how surely
TRANSIENT_SHARE = 0.2  # of the dwell: the time constant with which that is looked for
TRANSIENT_KEPT = 0.9  # of its evidence, from one cycle to the next

# Faults. The sizes are what is likely of one that begins; leak and clog are in mm for each MPa·s.
LEAK_SIZE, CLOG_SIZE, SETTING_PER_H = 0.01, 0.002, 10
SUSPECTED, SURE = 2.5, 7  # logarithms of the odds for an onset
ONSETS_KEPT = 40  # cycles, in any of which one may have begun
# Times what a suspected clog would have taken of the cake is left standing for it, up to so much.
SUSPECTED_SHARE, SUSPECTED_MAX_MM = 1.5, 12
SMALL_CLOG_MM = 4.5  # of cake taken, up to which even one that is `SURE` is only suspected
RUN_OUT_MISFIT = 0.6  # a suspected one is named once the model fits this badly
SUSPICION_KEPT = 0.985  # of that cake, from one move to the next
FAULT_WANDER = 0.15  # of its size in each cycle, while it lasts
SET_BY = 0.7  # ln α must have fallen this far for the charge to be called setting
NAMED_SD = 2.5  # by which a leak must exceed a flaw, to be named
LEAK_MAX, CLOG_MAX_MM, SETTING_MAX_PER_H = 0.004, 1, 4  # up to these it is a flaw, and no fault
