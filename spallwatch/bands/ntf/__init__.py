"""Non-negative tensor factorization of the dependence maps."""
