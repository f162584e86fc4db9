"""Envelope spectra, and what their lines say about a fault."""
