"""The tuned numbers of reading a tachometer, following the speed, and finding it in a range."""

# Tachometer

# The trigger fires at the second share of the pulses' height, and is armed again under the first.
# Noise of a tenth of that height then neither fires it nor arms it early.
TRIGGER_LEVELS = (0.35, 0.6)
# The height is taken in this many parts of the recording, since a magnetic pickup's grows with
# the speed. A part with no pulse is given this share of the usual height.
TRIGGER_PARTS = 8
LOWEST_PULSE = 0.3
# The local period is the median of this many intervals, which outvotes five wrong ones.
PERIOD_INTERVALS = 11
# An interval may differ from the mean of its neighbours by about twice the usual, within these
# shares of a period. The upper one allows for unevenly spaced marks.
PULSE_DOUBT = (0.01, 0.08)
# Of the pulses that came or were due, this share in step ends the search for a better smoothing,
# and less than the second is no tachometer. Noise scores about 0.3, and one pulse in ten missing
# with one in ten doubled 0.8.
PULSES_CLEAN = 0.9
PULSES_USABLE = 0.6
# Fewer pulses cannot show that they are regular.
FEWEST_PULSES = 5
# A speed signal scatters by less than this share of its level from sample to sample. Vibration
# and pulses scatter by more than their level.
RPM_SCATTER = 0.25
