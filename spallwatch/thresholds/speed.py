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

# Following a changing speed

# The speed is looked for this far under and over the given one, as a factor. A run-up of 30% each
# way stays inside.
SPEED_REACH = 1.45
# With no bearing to go by, its races are taken to strike up to this multiple of the shaft's speed;
# and with no speed either, between these frequencies. A faster comb is followed as a harmonic.
USUAL_RACE_ORDER = 12.0
USUAL_RACE_HZ = (3.0, 450.0)
# Impacts last about a millisecond, so their harmonics are looked for up to here at least, and to
# this harmonic of the fastest comb.
FOLLOWED_TOP_HZ = 600.0
FOLLOWED_HARMONICS = 4
# Two bands may hold different combs if they share less than this much of the narrower one.
SHARED_BAND = 0.25
# A grid holds its frequency to about 0.1 Hz, and its hum has about this many harmonics.
GRID_HZ, GRID_TOLERANCE, HUM_HARMONICS = (50.0, 60.0), 0.002, 12
# A steady line has this many times the power of most bins within this fraction of its frequency.
# One bin of noise in 300 passes, and is lowered at no loss.
STEADY_PROMINENCE, STEADY_WIDTH = 8.0, 0.005
# A frame holds this many periods of a comb: enough to part its lines under a Hann window, and
# few enough that a ramp of 1% leaves them in their bins.
FRAME_PERIODS = (7, 190)
# In shorter frames than this, a shaft's single turns show as combs, and no speed changes so fast.
SHORTEST_FRAME_S = 0.05
# A move of the fundamental by one bin, between two frames, costs this many nats. Frames in which
# its upper harmonics stay sharp see moves of a third of a bin.
RIDGE_COST_PER_BIN = 3.0
# The best path through noise or rocks loses 1.0 to 1.7 nats a frame. One that loses less than the
# first of these a frame, and has the second in hand, is worth focusing.
RIDGE_ALLOWANCE, RIDGE_MARGIN = 0.9, 12.0
# A ridge scores a fifth or more of the power that focusing it gives. Under this share of the power
# of the sharp lines beside it, it is their skirts.
RIDGE_SHARE = 0.05
# So many ridges are focused, best first. The best is often a tone whose path is too coarse.
RIDGES_FOCUSED = 4
# Each fitted value gains about a nat from noise, in choosing the ridge and then in focusing it.
NATS_PER_FITTED_VALUE = 1.5
# A path must multiply the power of the sharp lines by this much, over the envelopes and the
# waveform together. The slip of a steady bearing gives about 2, but wanders little. One step
# between two speeds gives 2, and a ramp 10 or more.
GAIN_OF_SMALL_WANDER, GAIN_OF_LARGE_WANDER = 2.5, 1.6
# A line is pure with this share of the power around it. Narrow-band noise keeps pi / 4 at most,
# even with its phase undone exactly. If the band is so wide that it passes for the noise floor,
# the line that is made of it reaches about 4 nats for each fitted value, so more are asked for.
PURE_LINE, PURE_NATS_PER_VALUE = 0.85, 12.0
# Line power is compared with this many nats added, so that noise cannot make a gain.
FAINT_LINES = 20.0
# Within this wander each way a comb is still found as humps, and the given speed is the mean.
SMALL_WANDER = 0.025
# The speed is lost if a ridge still wanders, and scores this many nats and this share of the
# power of the sharp lines. None of 266 steady recordings comes to that.
LOST_SCORE, LOST_SHARE = 30.0, 0.3

# Finding the speed in a range

# A line counts from this level, by the logarithm of its height. Noise passes it in a few bins of a
# hundred: in the highest of 60 bands' envelopes, and in the one spectrum of the waveform.
ENVELOPE_LINE, WAVEFORM_LINE = 8.0, 3.0
# Each line that a speed predicts costs this much, so that missing ones speak against it.
PREDICTED_LINE = 0.5
# A race's comb lies about this far from its nominal order, by slip. Twice as far costs 2.
SLIP = 0.012
# A speed or a comb is plain from this score: two lines 20 dB high, or more that are fainter.
PLAIN_SCORE = 3.0
# A speed that comes this near to the best score fits as well.
RIVAL_MARGIN = 1.5
# A fault that moves through the load zone owes this much in sidebands. It is under the margin,
# since a thrust load makes none: their absence names the standing race only together with a
# line of the shaft.
SIDEBANDS_DUE = 1.1
# A comb that scores this share as an element's, of what it scores as the shaft's, is taken for the
# element's. A real shaft is far plainer in the waveform than in the envelope, and scores under it.
FAULT_OR_SHAFT = 0.7
# A given speed is doubted up to this factor either way, and is right within this fraction. Another
# must beat it by this score.
DOUBTED_FACTOR, NOMINAL_DOUBT, BETTER_SPEED_MARGIN = 1.7, 0.08, 3.0
# After a ramp, a mean speed that puts the given one at the ramp's very end costs this much.
GIVEN_SPEED_AT_END = 3.0
