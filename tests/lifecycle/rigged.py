"""`spallwatch`, in which a job's `reference` can make its analysis misbehave on cue.

Everything else is real: the main process, Celery, the pool's children and the diagnosis.
"""

import ctypes
import os
import signal
import time
from pathlib import Path

from spallwatch.cli import main


def misbehave(cue, _, argument):
    if cue == "wait for":
        while not Path(argument).exists():
            time.sleep(0.01)
    elif cue == "hang":
        ctypes.PyDLL(None).sleep(3600)  # In compiled code, and holding the interpreter's lock.
    elif cue == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    elif cue == "hoard":
        hoard = b"x" * int(argument)
        time.sleep(3600)
        del hoard


def rig_the_pipeline():
    from spallwatch.diagnosis import pipeline

    diagnose = pipeline.diagnose_channels

    def rigged(channels, parameters, **more):
        if parameters.reference:
            more["on_progress"]("rigged", 0.5)
            misbehave(*parameters.reference.partition(":"))
        return diagnose(channels, parameters, **more)

    pipeline.diagnose_channels = rigged


if __name__ == "__main__":
    # In the pool's process only, where the real worker imports the pipeline too.
    main_pid = os.getpid()
    os.register_at_fork(after_in_child=lambda: os.getppid() == main_pid and rig_the_pipeline())
    main()
