"""The tuned numbers of the checks on a recording's samples.

A "spread" is half the range of the middle 95% of the samples: two standard deviations of noise.
"""

# What can be analysed at all
# A correlation over fewer windows than this means nothing.
FEWEST_WINDOWS = 4
# Noise of one converter step spans about this many values.
FEWEST_VALUES = 8
# Below this rate a recording ends under the resonances that a small fault rings.
LOWEST_RATE_HZ = 4000.0

# Levels
# Zone D begins at 11 mm/s. Vibrating screens, the roughest machines, run at up to about 300.
HIGHEST_VELOCITY_MM_S = 300.0
# The usual industrial accelerometer ends at peaks of 50 to 80 g.
HIGHEST_RMS_G = 50.0
# Its own noise is 50 millionths of a g or more over a few kHz.
LOWEST_RMS_G = 1e-5

# Counts
# Counts that wrap round reach within this share of their range of both its ends.
WRAPPED_MARGIN = 0.02
# They leave the middle quarter this empty. Noise at a third of full scale would put 2% there.
WRAPPED_MIDDLE_SHARE = 0.02
# Reversed bytes give a spread of 0.47 of the range, or less if the true one is under 128 counts.
SWAPPED_SPREAD = 0.2
# Reversed again, they take steps under this share of the size. For true noise it is 1.
SWAPPED_ROUGHNESS = 0.75

# Interpolated and held values
# With one value stored in two, half the samples are jumps or kinks. In a waveform nearly all are.
MOST_STORED_SHARE = 0.6
# The share of those that must not come three in a row.
LONE_SHARE = 0.8
# Noise that a coarse converter repeats half the time moves by one step in over 90% of its changes.
COARSE_STEP_SHARE = 0.5
# Six significant digits, the fewest that exports keep, err by this much in a second difference.
RELATIVE_ROUNDING = 2e-5
# Times rounded to a microsecond move a sample at 25.6 kHz by up to 3% of a step.
SLOPE_JITTER = 0.03
# A kink is this many times what rounding gives. The median for a coarse converter is 1.5 to 2.
KINK_OVER_ROUNDING = 2.5
# With fewer stored values a second, their kinks repeat among the fault frequencies' harmonics.
FEWEST_STORED_HZ = 2000.0

# Wild samples
# Eight standard deviations: noise never gets there.
OUTLIER_SPREADS = 4.0
# A few lone samples beyond this are wild. Smaller ones hold too little energy to hide a fault.
WILD_SPREADS = 12.0
FEW_WILD_SAMPLES = 8
# More than a few could be impacts too short to ring, so they must lie beyond this.
ABSURD_SPREADS = 100.0
# A time stamp of 64 bits fills four samples of 16.
LONGEST_WILD_RUN = 4
# Ringing that lost this much from one peak to the next would be damped by 45% of critical.
WILD_OVER_NEIGHBOURS = 5.0
# Heavy-tailed noise has lone samples of every size. Even Cauchy's leaves this gap once in 100.
HEAVY_TAIL_GAP = 100.0

# Dropouts
# A live sensor does not repeat a value this many times in a row.
STUCK_SAMPLES = 256
# How often a recording may have a straight stretch by chance.
DROPOUT_CHANCE = 1e-3
# Rounding towards zero makes 0 twice as common as the values beside it. Filling makes it more so.
FILLER_OVER_NEIGHBOURS = 2.5
# Up to a dropout, second differences are this many times rounding. A smooth curve's dwindle.
LIVELY_OVER_ROUNDING = 5.0
# A signal this much calmer before its still stretches than after them is impacts dying away.
RUNG_DOWN = 0.05
# With more lost, so many of a fault's impacts may be gone that its absence means nothing.
MOST_LOST_SHARE = 0.25

# Seams
# Prediction errors of 3.7 standard deviations, which noise gives twice in 10,000 samples.
SEAM_OVER_MEDIAN = 5.5
# How often such errors may keep to one period by chance.
SEAM_CHANCE = 1e-5
# Their sum over the sum of their sizes is 1 for like impacts, and near 0 for seams.
SEAM_ONE_SIDED = 0.4
# The power of the errors on one side of a seam over that on the other is 1, but for chance.
SEAM_RINGING = 1.3

# Settling
# The first 10 ms lie this many times the RMS from the final offset. A slow wave gives 1.4.
SETTLING_OVER_LEVEL = 4.0
# On its way the offset travels at most this many times that distance, which allows an overshoot.
SETTLING_DETOUR = 2.5

# Clipping
# A waveform reaches its extremes once. More than this share of samples there is clipping.
CLIPPED_SHARE = 2e-4
FEWEST_CLIPPED = 8

# Filtering
# A fourth-order filter falls by 36 dB in this many octaves, and an integration by 9.
FILTER_OCTAVES = 1.5
FILTER_FALL_DB = 30.0
# Where the fall ends in nothing but rounding, it need not be so deep.
FALL_TO_ROUNDING_DB = 18.0
# A fall to a sensor's noise under this frequency is the end of the shaft's own harmonics.
LOWEST_FILTER_HZ = 200.0
# The band ends where the spectrum stays this far under the level from which it fell.
CUTOFF_DB = 12.0
# No sensor's own noise lies this far under a machine's broadband vibration.
EMPTY_DB = 90.0
# A narrower band cannot hold the harmonics of a race's impacts at any usual speed.
NARROWEST_BAND_HZ = 150.0
