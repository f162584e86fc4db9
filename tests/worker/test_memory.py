"""The default limits agree: what may be uploaded can be analysed."""

import tracemalloc

import numpy as np

from spallwatch import diagnose
from spallwatch.diagnosis.pipeline import warm_up
from spallwatch.envelope import snr_spectrum
from spallwatch.settings import Settings

LIBRARIES_BYTES = 2**29


def test_the_longest_legal_recording_in_float64_fits_a_jobs_memory(monkeypatch):
    # The costliest kind: a low sample rate, no bearing given, and tones that ask for two passes.
    rate_hz, count, settings = 12_000, 400_000, Settings()
    phase = 2 * np.pi * np.arange(count) / rate_hz
    tones = sum(np.sin(hz * phase) for hz in (50, 100, 150, 200, 611, 1222))
    samples = np.random.default_rng(0).normal(size=count) + tones / 2
    shorter = settings.max_samples // count
    monkeypatch.setattr(
        snr_spectrum, "_LONGEST_KEPT_SCORE", snr_spectrum._LONGEST_KEPT_SCORE // shorter
    )
    warm_up()

    tracemalloc.start()
    try:
        diagnose(samples, rate_hz, segments=2, max_iterations=2)
        peak = tracemalloc.get_traced_memory()[1] + samples.nbytes
    finally:
        tracemalloc.stop()
    assert peak * shorter + LIBRARIES_BYTES < settings.job_memory_bytes, peak / count
