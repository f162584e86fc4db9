"""The tuned numbers of band selection: the plan of an analysis, the NTF and the classic methods."""

# --- The plan

# The paper asks for three fault periods in a segment.
PERIODS_PER_SEGMENT = 3
# A correlation needs independent frames: over 16 windows, chance alone gives about 0.15.
WINDOWS_PER_SEGMENT = 16
# Signals that were recorded together end within this share of their length of each other.
SAME_DURATION = 0.01

# --- Dependence maps and the start of the NTF

# `trimmed` clips this share of a bin's frames at each end. Rocks fill about as many, and a
# fault's strikes several times more.
TRIMMED_SHARE = 0.05
# Each entry is scaled at random by up to this share, which parts components that start alike.
START_JITTER = 0.25
# A multiplicative update is slow to leave zero, so no entry starts under this share of its peak.
LOWEST_START = 0.01
# A column with little left unexplained, beside the one with the most, only repeats an earlier one.
LEAST_NOVELTY = 0.25

# --- The kurtogram, the infogram and the CFFsgram

# A band is at least two lines of the STFT's resolution wide: level 6 with the paper's window.
WINDOW_SAMPLES_PER_BAND = 4
# With fewer samples than this in a band, chance decides its statistics.
FEWEST_BAND_SAMPLES = 128
# The DFT joins a signal's end to its start, and the step there rings in every quiet band like an
# impact. This share of each end is faded out, which adds about 0.02 to every band's kurtosis.
TREE_FADE = 0.01
# A peak is judged against the median of a block of this many bins of the envelope spectrum.
CFF_NEIGHBOURS = 64
# Noise is exponentially distributed, and passes this many medians about once in 10,000 bins.
CFF_LEAST_PROMINENCE = 15
# At the end of the spectrum, and in a steady band, the median is only rounding. It counts as this
# share of the mean at least.
CFF_LOWEST_MEDIAN = 1e-3

# --- The Pearson selector

# The paper's second threshold is this many times the selector's third quartile.
OVER_THIRD_QUARTILE = 1.1
# Bins within a Hamming window's main lobe, two lines each way, are correlated in any signal.
MAIN_LOBE_LINES = 2
