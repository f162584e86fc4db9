"""The paper's update rules and divergence in plain NumPy, as printed, in float64."""

import numpy as np


def model(w, h, q):
    return np.einsum("ik,jk,mk->ijm", w, h, q)


def iterate(c, w, h, q, beta):
    def ratio(subscripts, *others):
        estimate = model(w, h, q)
        above = np.einsum(subscripts, c / estimate ** (1 - beta), *others)
        return above / np.einsum(subscripts, estimate**beta, *others)

    w = w * ratio("ijm,jk,mk->ik", h, q)
    h = h * ratio("ijm,ik,mk->jk", w, q)
    q = q * ratio("ijm,ik,jk->mk", w, h)
    return w, h, q


def divergence(c, estimate, beta):
    if beta == -1:
        return np.sum(np.log(estimate / c) + c / estimate - 1)
    if beta == 0:
        return np.sum(c * np.log(c / estimate) - c + estimate)
    return np.sum(
        c * (c**beta - estimate**beta) / beta
        - (c ** (beta + 1) - estimate ** (beta + 1)) / (beta + 1)
    )
