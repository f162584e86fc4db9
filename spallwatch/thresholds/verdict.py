"""The tuned numbers of the evidence rule."""

# --- Where to search ---

# A comb cannot be told from noise in fewer periods than this.
FEWEST_PERIODS = 10
# Every catalogue bearing of 6 to 70 elements has its ball-pass orders in this range.
RACE_ORDERS = (2.2, 40.0)
# The cage of a bearing with large balls turns this slowly, as a multiple of the shaft's speed.
SLOWEST_CAGE_ORDER = 0.3
# Enough of the envelope spectrum for five harmonics of any bearing on a 3600 rpm motor.
ENVELOPE_TOP_HZ = 2000.0
# With no speed to go by, enough for three harmonics of a race on a 20,000 rpm spindle.
BLIND_ENVELOPE_TOP_HZ = 6000.0
