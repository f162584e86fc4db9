"""Band selectors: filters that pick out the frequencies where a fault rings."""
