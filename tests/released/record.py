"""Write the files that pin a release. Run it in that release's checkout, with its own Python:

PYTHONPATH=. .venv/bin/python PATH/TO/tests/released/record.py
"""

import gzip
import json
import shutil
import tarfile
import tempfile
from pathlib import Path

import interface

import spallwatch
from tests.stack import WEBHOOK_SECRET, Receiver, RedisServer, running_stack, wait_until

HERE = Path(__file__).parent
RATE_HZ = 25_000
# Nothing in the folder expires while anybody runs these tests.
CENTURY = {f"keep_{what}_days": 36_500 for what in ("pictures", "results", "history")}


def write_json(name, value):
    """One line for each entry of the second level, so that the file is short."""
    sections = (
        f" {json.dumps(section)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in entries.items())
        + "\n }"
        for section, entries in value.items()
    )
    (HERE / name).write_text("{\n" + ",\n".join(sections) + "\n}\n")


def record_interface():
    paths = sorted(set(interface.public_paths()))
    described = {path: interface.describe(interface.resolve(path)) for path in paths}
    settings = {"names": interface.settings()}
    write_json(
        "interface.json",
        {"python": described, "commands": interface.commands(), "settings": settings},
    )
    spec = interface.without_prose(json.loads(Path("openapi/openapi.json").read_text()))
    write_json(
        "openapi.json",
        {"paths": spec["paths"], "webhooks": spec["webhooks"]}
        | {"schemas": spec["components"]["schemas"]},
    )


def signal(seed, **options):
    return spallwatch.simulate_crusher(duration_s=1, fault_hz=100, seed=seed, **options)


def fill(stack, receiver):
    """Two points, a job of each ending, and entries that have outlived their jobs."""
    with spallwatch.Client(stack.url) as client:
        given = {"shaft_rpm": 1500, "bpfo_order": 4, "unit": "g", "sample_rate_hz": RATE_HZ}
        client.put_point("crusher.de", name="Brecher, Süd", **given)
        client.put_point("spare", fault_hz=30)
        jobs = [
            client.wait(
                client.submit(
                    signal(day, fault_amplitude=amplitude),
                    point="crusher.de",
                    measured_at=f"2024-03-0{day}T06:00:00Z",
                    reference=f"round {day}",
                    idempotency_key=f"day-{day}",
                    callback_url=receiver.url if day == 4 else None,
                )
            )
            for day, amplitude in ((1, 0), (2, 0), (3, 4), (4, 4))
        ]
        for job in jobs[:3]:
            client.delete_job(job)
        client.wait(client.submit([0.0] * 2000, sample_rate_hz=RATE_HZ))
        client.report(jobs[-1])
    return receiver.wait_for()[0]


def record_data(scratch):
    folder = scratch / "data"
    with Receiver() as receiver:
        receiver.answers = [503] * 1000
        hooks = {"webhook_hosts": receiver.host, "webhook_secret": WEBHOOK_SECRET}
        with running_stack(scratch, data_dir=folder, **hooks, **CENTURY) as stack:
            webhook = fill(stack, receiver)
            # Frozen, the worker leaves the next jobs in the queue.
            worker = stack.part("worker")
            for process in (worker, *worker.children(recursive=True)):
                process.suspend()
            with spallwatch.Client(stack.url) as client:
                client.cancel(client.submit([0.0] * 2000, sample_rate_hz=RATE_HZ))
                samples = signal(5, fault_amplitude=4).astype("float32")
                client.submit(samples, point="crusher.de", measured_at="2024-03-05T06:00:00Z")
            answers = {
                path: stack.http.get(path).json()
                for path in ("/v1/points", "/v1/points/crusher.de/history", "/v1/jobs")
            }
            for job in answers["/v1/jobs"]["items"]:
                if job["status"] == "succeeded":
                    answers[job["links"]["result"]] = stack.http.get(job["links"]["result"]).json()
    # The log is rewritten, so that the samples of the jobs that have ended leave it.
    with RedisServer(folder) as server:
        server.client.bgrewriteaof()
        wait_until(lambda: not server.client.info("persistence")["aof_rewrite_in_progress"])
        server.process.terminate()
        server.process.wait()
    expected = {"answers": answers, "webhook": {"id": webhook.headers["webhook-id"]} | webhook.json}
    (HERE / "data_answers.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode()))
    with tarfile.open(HERE / "data.tar.gz", "w:gz") as archive:
        archive.add(folder / "appendonlydir", "appendonlydir", filter=_anonymous)


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    record_interface()
    scratch = Path(tempfile.mkdtemp())
    record_data(scratch)
    shutil.rmtree(scratch)
