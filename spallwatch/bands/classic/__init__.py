"""The seven band selectors that the paper compares NTF with."""
