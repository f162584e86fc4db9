"""The tuned numbers behind a point's baselines, priority and data status."""

# Trend levels

# Impacts ring resonances above this frequency. Unbalance, misalignment, vanes and most gear mesh
# lie under it. At a low sample rate the band starts at this share of its top instead.
TREND_BAND_LOW_HZ = 2000.0
TREND_BAND_LOW_SHARE = 0.4
# The band ends here, or at this share of the sample rate, where an anti-alias filter sets in.
TREND_BAND_HIGH_HZ = 20_000.0
TREND_BAND_HIGH_SHARE = 0.45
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
