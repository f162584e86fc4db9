"""The tuned numbers of band selection: the plan of an analysis, and the classic selectors."""

# The paper asks for three fault periods in a segment.
PERIODS_PER_SEGMENT = 3
# A correlation needs independent frames: over 16 windows, chance alone gives about 0.15.
WINDOWS_PER_SEGMENT = 16
