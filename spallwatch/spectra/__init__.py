"""Waveforms and spectra in real units, for an analyst's eye. No verdict rests on them."""
