"""The tuned numbers of the checks on a recording's samples."""

# Levels. Zone D begins at 11 mm/s, and vibrating screens, the roughest machines, run near 300.
HIGHEST_VELOCITY_MM_S = 500.0
# Industrial accelerometers reach 50 to 500 g at their peaks.
HIGHEST_RMS_G = 200.0
# Their noise is 50 millionths of a g or more over a few kHz.
LOWEST_RMS_G = 1e-5
