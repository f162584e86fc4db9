"""nn-fac and tensorly, each in an environment of its own, since nn-fac pins an old tensorly.

Run as a script by that environment's Python, this file times one factorization.
"""

import importlib
import os
import shutil
import subprocess
import sys
import time
import venv
from pathlib import Path

import numpy as np

REQUIREMENTS = {"nn-fac": "nn-fac==0.3.5", "tensorly": "tensorly==0.10.0"}
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
# Beside the project's own environment, so that they are made once and git ignores them.
ENVIRONMENTS = Path(sys.prefix, "rivals")


def run_rival(name, folder, tensor, start, beta, iterations):
    """The CPU seconds that `name` takes from this start, and its W, H and Q."""
    given, result = folder / "given.npz", folder / "result.npz"
    np.savez(given, *start, tensor=np.ascontiguousarray(tensor))
    command = [_python(name), "-P", __file__, name, given, result, str(beta), str(iterations)]
    subprocess.run(command, env=os.environ | ONE_THREAD, check=True)
    with np.load(result) as saved:
        return float(saved["seconds"]), [saved[f"arr_{axis}"] for axis in range(3)]


def _python(name):
    """Installs the rival on first use, with the NumPy that Spallwatch runs on."""
    home = ENVIRONMENTS / REQUIREMENTS[name].replace("==", "-")
    python = home / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not (home / "ready").exists():
        shutil.rmtree(home, ignore_errors=True)
        venv.create(home, with_pip=True, symlinks=os.name != "nt")
        packages = [REQUIREMENTS[name], f"numpy=={np.__version__}"]
        pip = [python, "-m", "pip", "--disable-pip-version-check", "--quiet"]
        subprocess.run([*pip, "install", *packages], check=True)
        (home / "ready").touch()
    return python


def _nn_fac(library, tensor, start, beta, iterations):
    return library.ntf(
        tensor,
        start[0].shape[1],
        init="custom",
        factors_0=start,
        n_iter_max=iterations,
        tol=0,
        update_rule="mu",
        beta=beta + 1,
        sparsity_coefficients=[None] * 3,
        fixed_modes=[False] * 3,
        normalize=[False] * 3,
    )


def _tensorly(library, tensor, start, beta, iterations):
    assert beta == 1, "tensorly has only the Euclidean loss"
    rank = start[0].shape[1]
    weights, (w, h, q) = library.non_negative_parafac(
        tensor, rank, n_iter_max=iterations, init=(np.ones(rank, tensor.dtype), start), tol=0
    )
    return w, h, q * weights


def _time_one(name, given, result, beta, iterations):
    module, factorize = {
        "nn-fac": ("nn_fac.ntf", _nn_fac),
        "tensorly": ("tensorly.decomposition", _tensorly),
    }[name]
    library = importlib.import_module(module)
    with np.load(given) as saved:
        tensor = saved["tensor"]
        start = [saved[f"arr_{axis}"].astype(tensor.dtype) for axis in range(3)]
    began = time.process_time()
    factors = factorize(library, tensor, start, int(beta), int(iterations))
    np.savez(result, *factors, seconds=time.process_time() - began)


if __name__ == "__main__":
    _time_one(*sys.argv[1:])
