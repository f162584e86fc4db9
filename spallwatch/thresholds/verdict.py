"""The tuned numbers of the evidence rule. docs/accuracy.md says what each rule buys."""

import math

# --- Grading ---

# Noise makes a comb of this significance in one search of a thousand, at most.
SIGNIFICANT = 3.0
# The effect sizes from which a comb is suspect, and damage. Sound bearings show ball-pass lines,
# since their load shifts from element to element; on nine rigs those seldom pass the first.
# Plain faults alone would choose 0.6 for it, which misses about as many hard faults as it clears
# sound bearings.
SUSPECT, DAMAGED = 0.5, 0.75
# Each doubt multiplies both by this. The same is chosen with any rig left out.
DOUBT = 1.7
# A shifting load modulates smoothly, so a comb of this many harmonics comes from sharp impacts.
# Those of the sound rigs have under 10; the simulated crusher's fault has about 20.
SHARP_HARMONICS = 12
# Of fewer, the upper half keeps this share of the height of the lower; on sound rigs, under 0.5.
SHARP_FALL = 0.6
# A comb of a shape that no sound bearing makes is suspect from this effect size. The paper's
# crusher at A_CI 1 has 0.33 to 0.46, and the plainest ball faults of CWRU have 0.5.
SUSPECT_IF_TELLING = 0.3
# Mains hum is a squared sinusoid, and has no more harmonics than this.
HUM_HARMONICS = 3
# Squaring and compressing the envelope adds higher ones, under this share of the highest.
HUM_ECHO = 0.08
# A strong fault makes lines at sums and differences, up to about this share of its strength.
BY_PRODUCT = 0.5

# --- Naming a comb ---

# Slip and a rounded order leave a fault frequency this uncertain.
SLIP = 0.005
# An element is singled out if every other misses the comb by this many times as much.
SINGLED_OUT = 2.0
# At a measured speed, a comb this many tolerances from an element is still that element's, with a
# doubt. Worn and lightly loaded bearings slip by up to 5%.
DISTANT_FIT = 2.0
# Half or twice the true frequency has 1 / sqrt(2) of a comb's strength. A comb that beats a race's
# or a rolling element's by nearly that much is not theirs.
ELEMENT_ADVANTAGE = 1.3
# Lines between a comb's teeth, at this share of its strength, show that its period is longer.
STRENGTH_BETWEEN_TEETH = 0.25
# Teeth this many times as high as the rest of a comb are a comb of their own.
TOWERING = 2.0
# No recording has needed more to show its fault; each further one costs time.
MOST_COMBS = 6

# --- Where to search ---

# A comb cannot be told from noise in fewer periods than this.
FEWEST_PERIODS = 10
# A plain fault shows in that many; to say that there is none takes twice as many.
PERIODS_TO_CLEAR = 2 * FEWEST_PERIODS
# Bearings of 6 to 70 elements have their ball-pass orders in this range.
RACE_ORDERS = (2.2, 40.0)
# Between these orders lie the shaft, belts and like shafts, and no cage, element or race.
NO_BEARING_ORDERS = (0.7, 1.5)
# The cage of a bearing with large balls turns this slowly, as a multiple of the shaft's speed.
SLOWEST_CAGE_ORDER = 0.3
# With no geometry, a recording must show a race of this order, or failing a speed, of this rate.
USUAL_RACE_ORDER, USUAL_RACE_HZ = 3.0, 30.0
# Few shafts turn slower, so a lower `shaft_rpm` may have been meant in Hz.
SLOWEST_USUAL_RPM = 100.0
# Enough of the envelope spectrum for five harmonics of any bearing on a 3600 rpm motor.
ENVELOPE_TOP_HZ = 2000.0
# With no speed to go by, enough for three harmonics of a race on a 20,000 rpm spindle.
BLIND_ENVELOPE_TOP_HZ = 6000.0

# --- The shaft and the mains ---

MAINS_HZ = (50.0, 60.0)
# A grid holds its frequency to about 0.1 Hz.
MAINS_TOLERANCE = 0.0025
# A nameplate speed is off by up to an induction motor's slip, or a drive's coarse setting.
SHAFT_TOLERANCE = 0.08
# The farther a line lies from the nominal speed, the plainer it must be: e times for each 1.5%.
SPEED_DOUBT = 0.015
# With fewer turns in the recording, the shaft's lines would cover much of the spectrum.
FEWEST_TURNS = 8

# --- Lines and combs ---

# Noise passes the first of these SNRs in one bin of a hundred, and the second in one of a million.
SEEN, PLAIN = math.log(100), math.log(1e6)
# No shaft turns more evenly than this, so a line is at least this wide, each way.
LINE_WIDTH = 0.001
# Rolling elements slip by a percent or two, so a smeared harmonic is gathered this far each way.
SMEAR = 0.012
# An impact's envelope lasts about a millisecond, so its harmonics reach at least this far.
HARMONICS_REACH_HZ = 600.0
FEWEST_HARMONICS, MOST_HARMONICS = 8, 64
# A comb is judged on this many harmonics at least, so that one stray line does not make one.
SHORTEST_COMB = 3
# The highest line counts as this many times the next at most: alone it is a smooth modulation.
HIGHEST_LINE = 4.0

# --- Bands and envelopes ---

# A struck housing rings for about a millisecond, so its resonances are hundreds of hertz wide.
NARROWEST_BAND_HZ = 600.0
# One band over more than this dilutes any resonance.
WIDEST_BAND_HZ = 8000.0
# Higher resonances are wider: no band's lower edge is more than this many widths from 0 Hz.
HIGHEST_BAND = 16
# A band shows a comb well at this share of its strength in the best band.
SHOWN_WELL = 0.5
# The method's own selector is reported as chosen if it covers this much of the bank's best band.
SHARED_BAND = 0.25
# Under this a machine's spectrum is mostly tones: shaft and ball-pass harmonics, and waviness.
# Envelope analysers filter them out for the same reason.
TONAL_BAND_HZ = 1000.0
# Whitening levels blocks this wide, so that the beats between loud tones cannot pass for a fault.
WHITENING_HZ = 10.0
# A block may keep this many times the power of the median of its neighbours: little, to level
# the tones, or much, to keep them.
TONES_LEVELLED, TONES_KEPT = 1.5, 100.0
WHITENING_NEIGHBOURS = 15
# The envelope is linear up to this many times its usual power and logarithmic above. A weak fault
# loses almost nothing, and a rock a thousand times louder weighs only some twenty times more.
ENVELOPE_KNEE = 2.0
