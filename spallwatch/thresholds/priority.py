"""The tuned numbers behind a point's baselines, priority and data status."""

# Trend levels

# Impacts ring resonances above this frequency. Unbalance, misalignment, vanes and most gear mesh
# lie under it. At a low sample rate the band starts at this share of its top instead.
TREND_BAND_LOW_HZ = 2000.0
TREND_BAND_LOW_SHARE = 0.4
# The band ends here, or at this share of the sample rate, where an anti-alias filter sets in.
TREND_BAND_HIGH_HZ = 20_000.0
TREND_BAND_HIGH_SHARE = 0.45
# Envelopes are also taken in these bands, as multiples of its lower edge: 0.5 to 2 kHz, where large
# and slow bearings ring, 1 to 4 kHz, and from 4 kHz up.
ENVELOPE_BANDS = ((0.25, 1.0), (0.5, 2.0), (2.0, 10.0))
# Only what a comb has beyond this many times the noise's power counts. Noise seldom reaches that.
LINES_OVER_NOISE = 2.5
# The first three lines hold most of a comb's power, and slip smears the higher ones.
TREND_HARMONICS = 3
# A line is summed over this share of its frequency on each side, so that its power does not
# depend on how much the elements slip, and over the main lobe of a Hann window at least.
LINE_HALF_WIDTH = 0.002
LINE_HALF_WIDTH_BINS = 2
# Fewer spectral lines than this in the band give no level worth a trend.
FEWEST_BAND_BINS = 32
# A comb of this significance is taken to be there: noise makes one in a thousand searches.
COMB_SIGNIFICANCE = 3.0

# Dates

# How far a sender's clock may run ahead of ours.
CLOCK_SKEW_S = 300.0
# A wrong time zone puts a date up to 14 hours ahead. Beyond a day, the date says nothing.
TIME_ZONE_ERROR_S = 86_400.0
# A clock that has lost its power starts again in 1970 or 1980.
EARLIEST_YEAR = 1985

# Votes

# A comb is faint under the effect size of a verdict of damage. Sound bearings may have such lines.
FAINT_EFFECT_SIZE = 0.75
# An axis has fallen silent once another has voted this often without it, and it is overdue.
VOTES_TO_LAPSE = 5
# The most channels and classes of speed that a point remembers. The least recently used go first.
MOST_CHANNELS = 32
MOST_SPEED_CLASSES = 24

# Baselines

# A baseline is the median of this many recordings, which two stray ones cannot move.
BASELINE_RECORDINGS = 5
# Of a span that somebody names as normal, the last this many are taken.
NAMED_SPAN_RECORDINGS = 25
# Levels rise with about the square of the speed, so within 12% they differ by a quarter at most.
LIKE_SPEED_RATIO = 1.12
# A baseline follows a running median down once that lies this far under it.
FOLLOW_RATIO = 0.95
# A bearing runs in gradually. A recording under half the baseline is of an idling machine, whose
# return to work would read as growth if it were learnt.
IDLING_RATIO = 0.5
# Under a quarter of a sound baseline, the machine is taken to be at rest: the IMS rig then reads a
# fiftieth. Its high-frequency level must have fallen too, which balancing a rotor does not do.
STOPPED_RATIO = 0.25
STOPPED_HIGH_FREQUENCY_RATIO = 0.7
# A fault can raise the level tenfold, as on the CWRU rig, and so can one knock. Against such
# recordings, the fall must be steeper.
STOPPED_RATIO_UNPROVEN = 1 / 12
RECORDINGS_TO_PROVE = 3
# No fault of the public lives raises a level this far over that of the sound machine.
STOPPED_RATIO_TO_FAULT = 1 / 40
# A step up with no comb means that the earlier recordings were of a stopped or idling machine. The
# longer a level has stood, the higher that step must be: (recordings at most, step).
RESTART_STEPS = ((5, 2.0), (9, 4.5))
# After that, it is higher than any step between two snapshots of the nine public lives.
RESTART_STEP_ESTABLISHED = 12.0
# The levels on either side of a step are steady within this ratio.
STEADY_RATIO = 1.5

# Priority

# Growth of the overall or the high-frequency RMS over its baseline. 6 dB is the usual alert level.
# Three times warned before the end in 16 of 17 PRONOSTIA lives, and never before 75% of life.
LEVEL_GROWTH_WATCH = 2.0
LEVEL_GROWTH_PLAN = 3.0
LEVEL_GROWTH_URGENT = 8.0
# A bearing that is known to be damaged is urgent at 12 dB, which the IMS and both XJTU bearings
# reach before they fail.
LEVEL_GROWTH_URGENT_IF_DAMAGED = 4.0
# Growth of a comb's envelope amplitude. A sound bearing's varies by half between recordings.
COMB_GROWTH_WATCH = 2.0
# The IMS bearing passes these about 66 and 46 hours before its end.
COMB_GROWTH_PLAN = 5.0
COMB_GROWTH_URGENT = 20.0
# The baseline of an absent comb is the noise, which sinks as recordings get longer. For those two
# it is taken as this share of the high-frequency level at least, about what 1 s of noise gives.
LEAST_COMB_BASELINE = 0.08
# A comb is new at this significance once it has been absent from RECORDINGS_TO_SETTLE, and at
# proportionally more before. The crusher's faintest fault has 7 to 33, and its absence 0.
NEW_COMB_SIGNIFICANCE = 5.0
# This many times the highest that it had in those recordings is added: the lines of a sound IMS
# bearing come and go between 0 and 8.
NEW_COMB_FACTOR = 2.0
# No comb is new before this many recordings.
FIRST_RECORDINGS = 3
# A faint comb that was there from the start is the bearing's own once it has stood this long.
RECORDINGS_TO_SETTLE = 10
# It was there from the start if one of this many recordings shows it: a faint comb comes and goes.
START_RECORDINGS = 2

# Machines

# Two points show the same comb if its frequencies agree this well, which allows for slip.
SAME_COMB_TOLERANCE = 0.025
# Neighbours pick a comb up 4 to 15 times weaker on the IMS rig. Two points that show it within this
# ratio may both be damaged.
SOURCE_MARGIN = 1.25

# Data status

# Data is stale after this many intervals.
STALE_INTERVALS = 3
# Recordings within this time are one visit, as when axes are posted one by one.
VISIT_S = 60.0
# The usual interval is the median of this many.
USUAL_INTERVALS = 9
# Until a point has had two visits, it is taken to be on a monthly route.
DEFAULT_INTERVAL_S = 30 * 86_400.0
