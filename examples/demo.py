"""Start the service on a scratch folder, post the simulated crusher, and print the verdict."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import spallwatch

SAMPLE_RATE_HZ = 25_000
FAULT_HZ = 30


@contextmanager
def scratch_service() -> Iterator[str]:
    """Run `spallwatch serve` on a free loopback port, and give its address."""
    # Your own settings are left out, so that the demo cannot reach a real store.
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith("SPALLWATCH_")}
    with tempfile.TemporaryDirectory(prefix="spallwatch-demo-") as folder:
        log = Path(folder, "serve.log")
        command = [sys.executable, "-m", "spallwatch", "serve", "--port", "0", "--workers", "1"]
        command += ["--data-dir", str(Path(folder, "data"))]
        with (
            log.open("w") as errors,
            subprocess.Popen(
                command, env=environment, stdout=subprocess.PIPE, stderr=errors, text=True
            ) as service,
        ):
            try:
                # Its one line of output ends in its address.
                if not (ready := service.stdout.readline()):
                    sys.exit(f"The service did not start:\n{log.read_text()}")
                yield ready.split()[-1]
            finally:
                service.terminate()
                service.wait()


def diagnose(client: spallwatch.Client, name: str, fault_amplitude: float) -> None:
    samples = spallwatch.simulate_crusher(
        sample_rate_hz=SAMPLE_RATE_HZ, fault_hz=FAULT_HZ, fault_amplitude=fault_amplitude
    )
    started = time.perf_counter()
    job = client.wait(client.submit(samples, sample_rate_hz=SAMPLE_RATE_HZ, fault_hz=FAULT_HZ))
    print(f"\n{name}, from upload to verdict in {time.perf_counter() - started:.1f} s:")
    print(f"  {job.summary.verdict.upper()}: {job.summary.message}", flush=True)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print("Starting the service. The first start compiles its kernels.", flush=True)
    with scratch_service() as url, spallwatch.Client(url) as client:
        print(f"Posting 30 s of a crusher's vibration, full of random impacts, to {url}.")
        diagnose(client, f"With a bearing fault at {FAULT_HZ} Hz", fault_amplitude=4)
        diagnose(client, "With no fault", fault_amplitude=0)
    print("\nThe service has stopped. `make serve` starts one that stays.")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
