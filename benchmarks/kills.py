"""Many clients submit while processes are killed at random. Is a job lost, stuck or done twice?

Meanwhile the archive goes down now and then, its byte budget evicts, some jobs are deleted, and a
backup is taken. The jobs, the histories, the webhooks and the archive's files are checked against
the 202s. Then the backup is restored, and checked against what had been promised when it began.
"""

import random
import shutil
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import click
import httpx
import numpy as np
import psutil
from redis import Redis
from rich.progress import Progress

from benchmarks.load import WAIT, connect, print_table, seed_option, workbench
from spallwatch import simulate_crusher
from spallwatch.errors import SpallwatchError
from spallwatch.models.jobs import Job
from spallwatch.store.errors import StoreUnavailableError
from tests.stack import WEBHOOK_SECRET, Receiver, Stack, free_port, kill, wait_until

VICTIMS = ("pool child", "worker", "API", "reader", "Redis", "everything")
# A job that has not ended this long after its 202 counts as stuck.
STUCK_S = 300
CALM_JOBS = 100
# The cheapest real diagnosis: the store and the archive are under test, not the method.
RATE_HZ = 16_000
ANALYSIS = {"format": "float32", "sample_rate_hz": RATE_HZ, "method": "spectral_kurtosis"}
ANALYSIS |= {"fault_hz": 100}
# A job's report and half of its recording, so that about half of the recordings are evicted.
BUDGET_BYTES_A_JOB = 60_000
DELETE_EVERY = 10
# Each point's bearing is sound for this many recordings, then damaged for as many, and so on.
SPELL = 50


class Recordings:
    """One second of samples for each job number. No two are equal."""

    def __init__(self, clients: int, seed: int) -> None:
        self._clients = clients
        shared = {"duration_s": 1, "sample_rate_hz": RATE_HZ, "fault_hz": 100, "seed": seed}
        self._signals = [
            simulate_crusher(**shared, fault_amplitude=amplitude, impact_amplitude=0).astype("<f4")
            for amplitude in (0, 10)
        ]

    def __getitem__(self, number: int) -> bytes:
        samples = self._signals[number // self._clients // SPELL % 2].copy()
        samples[0] = np.float32(number / 2**20)
        return samples.tobytes()


@dataclass
class Ledger:
    """What the clients were told."""

    jobs: dict[str, dict] = field(default_factory=dict)
    """Each job as it was last seen. Its `reference` is its number."""
    deleted: set[str] = field(default_factory=set)
    """The jobs whose deletion was asked for."""


def insist(http: httpx.Client, method: str, url: str, **request: object) -> httpx.Response:
    """Retry as a careful historian does."""
    deadline = time.monotonic() + STUCK_S
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if (answer := http.request(method, url, **request)).status_code not in (429, 503):
                return answer
        time.sleep(0.5)
    raise click.ClickException(f"The service did not answer {method} {url} for {STUCK_S} s.")


def see_through(
    http: httpx.Client, number: int, content: bytes, ledger: Ledger, **query: str
) -> None:
    """Submit a job, follow it to its end, and delete it if its number says so."""
    request = {"params": query | {"reference": number}, "content": content}
    answer = insist(http, "POST", "/v1/jobs", **request, headers={"Idempotency-Key": str(number)})
    job, deadline = answer.raise_for_status().json(), time.monotonic() + STUCK_S
    ledger.jobs[job["id"]] = job
    while not job["finished_at"] and time.monotonic() < deadline:
        answer = insist(http, "GET", job["links"]["self"], headers={"Prefer": "wait=10"})
        if answer.status_code == 404:
            return
        job = ledger.jobs[job["id"]] = answer.raise_for_status().json()
    if job["finished_at"] and random.Random(number).randrange(DELETE_EVERY) == 0:
        ledger.deleted.add(job["id"])
        insist(http, "DELETE", job["links"]["self"])


def strike(stack: Stack, victim: str, rng: random.Random) -> bool:
    """SIGKILL the victim, and say whether it was there to be killed."""
    try:
        if victim == "everything":
            stack.kill()
            stack.start()
        elif victim == "worker":
            worker = stack.part("worker")
            kill(worker, *worker.children(recursive=True))
        elif victim in ("API", "Redis"):
            kill(stack.part(victim.lower()))
        else:
            # The latest to have had work is the likeliest to have some now.
            if victim == "reader":
                pids = [line.get("reader_pid") for line in stack.events("request", status=202)]
            else:
                pids = [line["pid"] for line in stack.events("job started")]
            pid = rng.choice(pids[-2:] or [None])
            (process,) = [each for each in stack.processes() if each.pid == pid] or [None]
            if process is None:
                return False
            kill(process)
    except psutil.NoSuchProcess:
        return False
    return True


def keep_killing(stack: Stack, every_s: float, seed: int, done: threading.Event) -> Counter:
    rng, kills = random.Random(seed), Counter()
    while True:
        for victim in rng.sample(VICTIMS, len(VICTIMS)):
            if done.wait(rng.uniform(0, 2 * every_s)):
                return kills
            kills[victim] += strike(stack, victim, rng)


def keep_unmounting(archive: Path, every_s: float, seed: int, done: threading.Event) -> list[float]:
    """Take the archive's folder away and put it back, and return how long each outage lasted."""
    rng, outages_s, away = random.Random(seed), [], archive.with_name("unmounted")
    while not done.wait(rng.uniform(0, 2 * every_s)):
        # While the archive is empty, the service would rightly make its folder anew.
        if len([*archive.glob("result/*/*")][:DELETE_EVERY]) == DELETE_EVERY:
            started = time.monotonic()
            archive.rename(away)
            done.wait(rng.uniform(0, every_s / 2))
            away.rename(archive)
            outages_s.append(time.monotonic() - started)
    return outages_s


def spallwatch(stack: Stack, *arguments: object) -> subprocess.CompletedProcess:
    command = [*stack.program, *map(str, arguments)]
    return subprocess.run(command, env=stack.environment, capture_output=True, text=True)


def back_up(stack: Stack, target: Path, ledger: Ledger, after: int, done: threading.Event) -> tuple:
    """Take a backup once `after` jobs are in. A kill or an outage may fail it, which it must say.

    Returns:
        The jobs that had been accepted when the successful try began, what each failed try
        said, and whether the successful one began while the clients were at work.
    """
    wait_until(lambda: len(ledger.jobs) >= after or done.is_set(), 86_400, interval_s=0.5)
    failures = []
    while len(failures) < 1000:
        promised, meanwhile = dict(ledger.jobs), not done.is_set()
        backup = spallwatch(stack, "backup", target, "--data-dir", stack.data_dir)
        if backup.returncode == 0:
            return promised, failures, meanwhile
        failures.append(backup.stderr.strip())
        shutil.rmtree(target, ignore_errors=True)
        time.sleep(1)
    raise click.ClickException(f"No backup succeeded: {backup.stderr}")


def wait_for_calm(stack: Stack) -> None:
    def is_calm() -> bool:
        with suppress(StoreUnavailableError):
            now, archive = stack.store.monitoring.metrics(), stack.store.archive.status()
            work = now.queued, now.running, now.webhooks_pending
            return now.workers > 0 and not any(
                [*work, archive.waiting_jobs, archive.files_to_delete]
            )
        return False

    # Twice, since the last job's pictures follow its end.
    for _ in range(2):
        time.sleep(1)
        wait_until(is_calm, STUCK_S, interval_s=0.2)


def memory_after_calm_jobs(stack: Stack, content: bytes, progress: Progress) -> list[str]:
    """Run jobs in peace, delete every job and point, and see what each part then holds."""
    with connect(stack.url) as http, ThreadPoolExecutor(2) as threads:

        def run_job(_: int) -> None:
            http.post("/v1/jobs", params=ANALYSIS, content=content, headers=WAIT).raise_for_status()

        list(
            progress.track(
                threads.map(run_job, range(CALM_JOBS)), CALM_JOBS, description="In peace"
            )
        )
        for kind in ("jobs", "points"):
            while items := http.get(f"/v1/{kind}").json()["items"]:
                for item in items:
                    http.delete(f"/v1/{kind}/{item['id']}").raise_for_status()
    wait_for_calm(stack)
    api, worker = stack.part("api"), stack.part("worker")
    pool = [worker, *worker.children(recursive=True)]
    with Redis.from_url(stack.settings.redis_url) as redis:
        return [
            f"{api.memory_info().rss / 1e6:.0f} MB",
            f"{max(process.memory_info().rss for process in pool) / 1e6:.0f} MB",
            f"{redis.info()['used_memory'] / 1e6:.1f} MB",
            redis.dbsize(),
            len([*stack.store.archive.storage.names()]),
        ]


def audit_store(
    stack: Stack, promised: dict[str, dict], deleted: set[str], recordings: Recordings
) -> dict[str, int]:
    """What is wrong in the jobs, the histories and the archive, by kind."""
    store, jobs = stack.store, all_jobs(stack)
    entries = [
        entry
        for point in store.points.list(limit=1000).items
        for entry in store.points.whole_history(point.id)
    ]
    succeeded = {job.id for job in jobs.values() if job.status == "succeeded"}
    succeeded |= {job["id"] for job in promised.values() if job["status"] == "succeeded"}
    kept = store.recordings.kept(jobs)
    named, present = set(store.archive.file_names()), set(store.archive.storage.names())
    status = store.archive.status()
    on_disk = sum(len(store.archive.storage.read(name)) for name in present)

    def fails(check) -> int:
        count = 0
        for job in jobs.values():
            try:
                count += not check(job)
            except SpallwatchError:
                count += 1
        return count

    def has_its_samples(job: Job) -> bool:
        (axis,) = store.recordings.load(job.id).channels.axes
        return axis.samples.tobytes() == recordings[int(job.reference)]

    def has_its_result(job: Job) -> bool:
        return job.status != "succeeded" or store.jobs.result(job.id).summary == job.summary

    return {
        "Lost": len(promised.keys() - deleted - jobs.keys()),
        "Stuck": sum(not job.ended for job in jobs.values()),
        "Made twice by a retry": len(jobs) - len({job.reference for job in jobs.values()}),
        "Changed after its end": sum(
            jobs[job_id].model_dump(mode="json") != seen
            for job_id, seen in promised.items()
            if seen["finished_at"] and job_id in jobs
        ),
        "Missing from its history": len(succeeded - {entry.job_id for entry in entries}),
        "Twice in its history": len(entries) - len({entry.reference for entry in entries}),
        "Without its result": fails(has_its_result),
        "Recording lost or altered": status.lost_total
        + fails(lambda job: has_its_samples(job) if job.id in kept else was_evicted(stack, job)),
        "Files orphaned": len(present - named),
        "Files missing": len(named - present),
        "Bytes miscounted": abs(on_disk - status.recording_bytes - status.report_bytes),
    }


def audit_endings(stack: Stack, receiver: Receiver, ledger: Ledger) -> dict[str, int]:
    """What is wrong in the webhooks, the totals and the deletions, by kind."""
    # A webhook may be delivered again under its own id; two ids for one job are two endings.
    endings = {(d.json["data"]["id"], d.headers["webhook-id"]) for d in receiver.deliveries}
    told = Counter(job_id for job_id, _ in endings)
    counted = sum(stack.store.monitoring.metrics().outcomes_total.values()) - CALM_JOBS
    return {
        "Finished twice": max(counted - len(ledger.jobs), sum(n > 1 for n in told.values())),
        "Without its webhook": len(ledger.jobs.keys() - told.keys()),
        "Back after its deletion": len(ledger.deleted & all_jobs(stack).keys()),
    }


def was_evicted(stack: Stack, job: Job) -> bool:
    return stack.store.recordings.stored_jobs([job.id])[0].kept == "evicted"


def all_jobs(stack: Stack) -> dict[str, Job]:
    jobs, cursor = {}, None
    while True:
        page = stack.store.jobs.list(limit=1000, cursor=cursor)
        jobs |= {job.id: job for job in page.items}
        if not (cursor := page.next):
            return jobs


@click.command(help=__doc__)
@click.option("--jobs", "job_count", default=1000)
@click.option("--clients", default=20)
@click.option("--kill-every-s", default=6.0, help="The mean time between two kills.")
@click.option("--outage-every-s", default=30.0, help="The same for outages of the archive.")
@seed_option
def main(
    job_count: int, clients: int, kill_every_s: float, outage_every_s: float, seed: int
) -> None:
    recordings, ledger, done = Recordings(clients, seed), Ledger(), threading.Event()
    with workbench() as (folder, progress), Receiver() as receiver:
        settings = {"webhook_hosts": receiver.host, "webhook_secret": WEBHOOK_SECRET}
        # Results leave Redis at once, so that the audit reads them from the archive.
        settings |= {"archive_max_bytes": job_count * BUDGET_BYTES_A_JOB, "keep_fresh_hours": 1e-6}
        with Stack(folder, port=free_port(), workers=2, **settings) as stack:
            stack.start()
            memory = [["Before", *memory_after_calm_jobs(stack, recordings[0], progress)]]
            evicted_before = stack.store.archive.status().evicted_total
            for client in range(clients):
                stack.http.put(f"/v1/points/p{client}", json={"parameters": ANALYSIS})

            started = time.monotonic()
            with connect(stack.url, 30) as http, ThreadPoolExecutor(clients + 3) as threads:

                def send(number: int) -> None:
                    query = {"point": f"p{number % clients}", "callback_url": receiver.url}
                    see_through(http, number, recordings[number], ledger, **query)

                archive, backup = stack.data_dir / "archive", folder / "backup"
                killing = threads.submit(keep_killing, stack, kill_every_s, seed, done)
                unmounting = threads.submit(keep_unmounting, archive, outage_every_s, seed, done)
                backing_up = threads.submit(back_up, stack, backup, ledger, job_count // 3, done)
                try:
                    sent = threads.map(send, range(job_count))
                    list(progress.track(sent, job_count, description="Jobs under kills"))
                finally:
                    done.set()
                elapsed_s = time.monotonic() - started

            wait_for_calm(stack)
            faults = audit_store(stack, ledger.jobs, ledger.deleted, recordings)
            faults |= audit_endings(stack, receiver, ledger)
            evicted = stack.store.archive.status().evicted_total - evicted_before
            for name in ("After", f"After {CALM_JOBS} more"):
                memory.append([name, *memory_after_calm_jobs(stack, recordings[0], progress)])

        promised, failures, meanwhile = backing_up.result()
        with Stack(folder / "restored", **settings) as stack:
            restore = spallwatch(stack, "restore", backup, "--data-dir", stack.data_dir)
            if restore.returncode:
                raise click.ClickException(f"The backup does not restore: {restore.stderr}")
            wait_for_calm(stack.start())
            restored = audit_store(stack, promised, ledger.deleted, recordings)

    kills, outages_s = killing.result(), unmounting.result()
    click.echo(f"{job_count} jobs from {clients} clients in {elapsed_s:.0f} s.")
    click.echo(f"{kills.total()} kills: {', '.join(f'{n} {name}' for name, n in kills.items())}.")
    click.echo(f"{len(outages_s)} outages of the archive, {sum(outages_s):.0f} s in all.")
    when = "under load" if meanwhile else "ONLY AFTER THE LOAD"
    for failure, count in Counter(failures).items():
        click.echo(f"{count} of the backup's tries failed with: {failure}")
    click.echo(f"The backup succeeded {when}, after {len(promised)} jobs.\n")
    jobs = ledger.jobs.values()
    outcomes = Counter(job["error"]["code"] if job["error"] else job["status"] for job in jobs)
    outcomes["needed another attempt"] = sum(job["attempts"] > 1 for job in jobs)
    outcomes["deleted"], outcomes["recording evicted"] = len(ledger.deleted), evicted
    print_table(["Jobs", "Count"], [[name.capitalize(), count] for name, count in outcomes.items()])
    rows = [[name, count, restored.get(name, "")] for name, count in faults.items()]
    print_table(["Faults", "In the service", "In the restored backup"], rows)
    print_table(["Memory", "API", "Largest worker process", "Redis", "Keys", "Files"], memory)
    sys.exit(any([*faults.values(), *restored.values(), not meanwhile]))


if __name__ == "__main__":
    main()
