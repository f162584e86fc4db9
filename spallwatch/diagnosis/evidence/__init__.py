"""The default rule: demodulate, search for combs, attribute them, and grade each."""
