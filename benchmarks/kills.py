"""Many clients submit while processes are killed at random. Is a job lost, stuck or done twice?

Three records are checked against the 202s: the jobs, the points' histories and the webhooks.
"""

import random
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import click
import httpx
import psutil
from redis import Redis
from rich.progress import Progress

from benchmarks.load import connect, crusher_wav, print_table, run_job, seed_option, workbench
from spallwatch.store.errors import StoreUnavailableError
from tests.stack import WEBHOOK_SECRET, Receiver, Stack, free_port, kill, wait_until

VICTIMS = ("pool child", "worker", "API", "reader", "Redis", "everything")
# A job that has not ended this long after its 202 counts as stuck.
STUCK_S = 300
CALM_JOBS = 100


def see_through(http: httpx.Client, number: int, content: bytes, **query: str) -> dict:
    """Submit as a careful historian does, and return the job as it was last seen."""
    job, deadline = None, time.monotonic() + STUCK_S
    while time.monotonic() < deadline:
        try:
            if job is None:
                key = {"Idempotency-Key": f"job-{number}"}
                answer = http.post("/v1/jobs", params=query, content=content, headers=key)
            else:
                answer = http.get(job["links"]["self"], headers={"Prefer": "wait=10"})
        except httpx.TransportError:
            answer = None
        if answer is None or answer.status_code in (429, 503):
            time.sleep(0.5)
        elif job and answer.status_code == 404:
            return job | {"status": "lost"}
        elif (job := answer.raise_for_status().json())["finished_at"]:
            return job
    if job is None:
        raise click.ClickException(f"The service took no job for {STUCK_S} s.")
    return job


def strike(stack: Stack, victim: str, rng: random.Random) -> bool:
    """SIGKILL the victim, and say whether it was there to be killed."""
    try:
        if victim == "everything":
            stack.kill()
            stack.start()
        elif victim == "worker":
            keeper = stack.part("worker")
            kill(keeper, *keeper.children(recursive=True))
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


def wait_for_calm(stack: Stack) -> None:
    def is_calm() -> bool:
        with suppress(StoreUnavailableError):
            now = stack.store.monitoring.metrics()
            return now.workers > 0 and not (now.queued or now.running or now.webhooks_pending)
        return False

    wait_until(is_calm, STUCK_S, interval_s=0.2)


def memory_after_calm_jobs(stack: Stack, content: bytes, progress: Progress) -> list[str]:
    """Run jobs in peace, delete every job and point, and see what each part then holds."""
    with connect(stack.url) as http, ThreadPoolExecutor(2) as threads:
        jobs = threads.map(lambda _: run_job(http, content), range(CALM_JOBS))
        list(progress.track(jobs, CALM_JOBS, description="Jobs in peace"))
        for kind in ("jobs", "points"):
            while items := http.get(f"/v1/{kind}").json()["items"]:
                for item in items:
                    http.delete(f"/v1/{kind}/{item['id']}").raise_for_status()
    api, worker = stack.part("api"), stack.part("worker")
    pool = [worker, *worker.children(recursive=True)]
    with Redis.from_url(stack.settings.redis_url) as redis:
        return [
            f"{api.memory_info().rss / 1e6:.0f} MB",
            f"{max(process.memory_info().rss for process in pool) / 1e6:.0f} MB",
            f"{redis.info()['used_memory'] / 1e6:.1f} MB",
            redis.dbsize(),
        ]


def audit(stack: Stack, receiver: Receiver, jobs: list[dict], before: int) -> dict[str, int]:
    """What went wrong, by kind."""
    stored = {job.id: job for page in _pages(stack) for job in page}
    points = {job["point"] for job in jobs}
    entries = Counter(e.job_id for point in points for e in stack.store.points.whole_history(point))
    # A webhook may be delivered again under its own id; two ids for one job are two endings.
    endings = {(d.json["data"]["id"], d.headers["webhook-id"]) for d in receiver.deliveries}
    told = Counter(job_id for job_id, _ in endings)
    seen = {job["id"]: job for job in jobs}
    succeeded = [job["id"] for job in jobs if job["status"] == "succeeded"]
    counted = sum(stack.store.monitoring.metrics().outcomes_total.values()) - before
    return {
        "Lost": len(seen.keys() - stored.keys()),
        "Stuck": sum(job["status"] in ("queued", "running") for job in jobs),
        "Made twice by a retry": len(stored.keys() - seen.keys()),
        "Finished twice": max(counted - len(jobs), sum(n > 1 for n in (entries | told).values())),
        "Changed after its end": sum(
            job.model_dump(mode="json") != seen.get(job.id) for job in stored.values()
        ),
        "Missing from its history": sum(job_id not in entries for job_id in succeeded),
        "Without its webhook": len(seen.keys() - told.keys()),
    }


def _pages(stack: Stack):
    page = stack.store.jobs.list(limit=1000)
    yield page.items
    while page.next:
        page = stack.store.jobs.list(limit=1000, cursor=page.next)
        yield page.items


@click.command(help=__doc__)
@click.option("--jobs", "job_count", default=1000)
@click.option("--clients", default=20)
@click.option("--kill-every-s", default=6.0, help="The mean time between two kills.")
@seed_option
def main(job_count: int, clients: int, kill_every_s: float, seed: int) -> None:
    content, done = crusher_wav(2, seed), threading.Event()
    with workbench() as (folder, progress), Receiver() as receiver:
        webhooks = {"webhook_hosts": receiver.host, "webhook_secret": WEBHOOK_SECRET}
        with Stack(folder, port=free_port(), workers=2, **webhooks) as stack:
            stack.start()
            memory = [["Before", *memory_after_calm_jobs(stack, content, progress)]]
            for client in range(clients):
                stack.http.put(f"/v1/points/p{client}", json={"parameters": {"fault_hz": 30}})

            started = time.monotonic()
            with connect(stack.url, 30) as http, ThreadPoolExecutor(clients + 1) as threads:

                def send(number: int) -> dict:
                    query = {"point": f"p{number % clients}", "callback_url": receiver.url}
                    return see_through(http, number, content, **query)

                killing = threads.submit(keep_killing, stack, kill_every_s, seed, done)
                try:
                    sent = threads.map(send, range(job_count))
                    jobs = list(progress.track(sent, job_count, description="Jobs under kills"))
                finally:
                    done.set()
            elapsed_s = time.monotonic() - started

            wait_for_calm(stack)
            faults = audit(stack, receiver, jobs, before=CALM_JOBS)
            for name in ("After", f"After {CALM_JOBS} more"):
                memory.append([name, *memory_after_calm_jobs(stack, content, progress)])

    kills = killing.result()
    click.echo(f"{job_count} jobs from {clients} clients in {elapsed_s:.0f} s.")
    click.echo(f"{kills.total()} kills: {', '.join(f'{n} {name}' for name, n in kills.items())}.\n")
    outcomes = Counter(job["error"]["code"] if job["error"] else job["status"] for job in jobs)
    outcomes["needed another attempt"] = sum(job["attempts"] > 1 for job in jobs)
    rows = [[name.capitalize(), count] for name, count in [*outcomes.items(), *faults.items()]]
    print_table(["Jobs", "Count"], rows)
    print_table(["Memory", "API", "Largest worker process", "Redis", "Keys"], memory)
    sys.exit(any(faults.values()))


if __name__ == "__main__":
    main()
