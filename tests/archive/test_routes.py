"""Download and reanalysis over HTTP: on a whole service, and on an API with a worker by hand."""

import io
import uuid

import numpy as np
import pytest
import soundfile

from spallwatch import simulate_crusher
from spallwatch.store import Store
from tests.archive.steps import archive_all, files_in
from tests.service.running import COUNTS, refusal, running_api, wav
from tests.stack import wait_until
from tests.store.steps import result_with

WAIT = {"Prefer": "wait=60"}
ORDERS = {"bpfo_order": 3.585, "bpfi_order": 5.415}
TRIAX = np.column_stack([COUNTS, COUNTS[::-1], COUNTS // 2])
TRIAX_CSV = b"x,y,z\n" + "\n".join(",".join(map(str, row)) for row in TRIAX).encode()


def test_a_wrong_speed_is_corrected_from_the_archived_recording(stack):
    http, point = stack.http, f"crusher-{uuid.uuid4()}"
    samples = simulate_crusher(duration_s=2, fault_amplitude=10).astype("<f4")
    reading = {"format": "float32", "sample_rate_hz": 25_000, "max_iterations": 5}
    http.put(f"/v1/points/{point}", json={"parameters": reading | ORDERS}).raise_for_status()
    query = {"point": point, "shaft_rpm": 1230, "reference": "WO-1"}
    old = http.post("/v1/jobs", params=query, content=samples.tobytes(), headers=WAIT).json()
    wait_until(lambda: stack.store.recordings.stored_jobs([old["id"]])[0].kept == "archived")

    download = http.get(f"/v1/jobs/{old['id']}/recording")
    frames, rate_hz = soundfile.read(io.BytesIO(download.content), dtype="float32")
    assert (frames.tobytes(), rate_hz) == (samples.tobytes(), 25_000)

    corrected = "shaft_rpm=502&measured_at=2026-01-01T00:00:00Z"
    new = http.post(f"/v1/jobs/{old['id']}/reanalyze?{corrected}", headers=WAIT).json()
    assert old["summary"]["fault"] != new["summary"]["fault"] == "outer_race"
    assert (new["replaces"], new["reference"]) == (old["id"], "WO-1")
    (entry,) = http.get(f"/v1/points/{point}/history").json()["items"]
    assert (entry["job_id"], entry["measured_at"]) == (new["id"], "2026-01-01T00:00:00Z")

    swapped = {"bpfo_order": 2.415, "bpfi_order": 3.585}
    http.put(f"/v1/points/{point}", json={"parameters": reading | swapped}).raise_for_status()
    (last,) = http.post(f"/v1/points/{point}/reanalyze").json()["jobs"]
    assert http.get(last["links"]["self"], headers=WAIT).json()["summary"]["fault"] == "inner_race"
    (entry,) = http.get(f"/v1/points/{point}/history").json()["items"]
    assert entry["job_id"] == last["id"]


@pytest.fixture(scope="module")
def process(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archiving")
    with running_api(folder, archive_url=str(folder / "archive"), lease_s=1) as api:
        yield api


@pytest.fixture
def api(process):
    process.redis.client.flushall()
    return process


def ended(api, content=None, **query):
    """The id of a job that has succeeded and is archived."""
    job = api.accept(content, **query)
    api.end_next()
    archive_all(api.store)
    return job["id"]


def reanalyzed(api, job_id, **query):
    """The new job as a worker gets it, with its channels. It then succeeds."""
    answer = api.http.post(f"/v1/jobs/{job_id}/reanalyze", params=query)
    assert answer.status_code == 202, answer.text
    return run_next(api)


def run_next(api):
    claim = api.store.leases.claim()
    channels = api.store.leases.channels(claim)
    assert api.store.leases.succeed(claim, result_with())
    return claim, channels


def register(api, **parameters):
    api.http.put("/v1/points/pump", json={"parameters": parameters}).raise_for_status()


def test_every_channel_used_is_served_before_scale_queued_or_archived(api):
    query = {"channels": "z,x", "tacho_channel": "y", "sample_rate_hz": 8000.25, "scale": 0.001}
    url = f"/v1/jobs/{api.accept(TRIAX_CSV, **query)['id']}/recording"
    queued = api.http.get(url)
    api.end_next()
    archive_all(api.store)

    assert api.http.get(url).content == queued.content
    assert soundfile.read(io.BytesIO(queued.content))[0].tolist() == TRIAX[:, [2, 0, 1]].tolist()
    assert queued.headers["x-channels"] == '["z", "x", "y"]'
    assert queued.headers["x-sample-rate-hz"] == "8000.25,8000.25,8000.25"
    with np.load(io.BytesIO(api.http.get(url, params="format=npz&channel=Y").content)) as file:
        assert file["channel_0"].tolist() == TRIAX[:, 1].tolist()


def test_a_reanalysis_may_choose_among_the_kept_channels_and_correct_the_rate(api):
    job_id = ended(api, TRIAX_CSV, channels="all", sample_rate_hz=8000, shaft_rpm=1500)
    claim, channels = reanalyzed(api, job_id, tacho_channel="z", sample_rate_hz=4000)

    assert [axis.channel for axis in channels.axes] == ["x", "y"]
    assert (channels.tacho.channel, channels.tacho.sample_rate_hz) == ("z", 4000)
    claim, channels = reanalyzed(api, claim.job.id, channel="y", shaft_rpm=750)
    assert (channels.tacho, channels.axes[0].samples.tolist()) == (None, TRIAX[:, 1].tolist())
    assert (claim.asked_channels, claim.parameters.sample_rate_hz) == (("y",), 4000)


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("channel=0", "did not keep a channel '0'. It has 'z'"),
        ("tacho_channel=y", "did not keep a channel 'y'"),
        ("byte_order=big", "`byte_order` cannot change"),
        ("point=fan", "`point` cannot change"),
        ("bearing=6205", "bearing table"),
        ("shaft_rmp=1", "Did you mean `shaft_rpm`"),
        ("callback_url=http://127.0.0.1:9/", "not allowed"),
    ],
)
def test_a_reanalysis_that_cannot_be_right_is_refused_and_leaves_no_job(api, query, said):
    register(api, sample_rate_hz=8000, shaft_rpm=1500)
    job_id = ended(api, TRIAX_CSV, channel=2, point="pump")
    assert said in refusal(api.http.post(f"/v1/jobs/{job_id}/reanalyze?{query}"), 422)
    assert api.job_count() == 1


def test_a_reanalysis_needs_an_ended_job_and_no_body_and_can_be_retried(api):
    url = f"/v1/jobs/{api.accept()['id']}/reanalyze"
    refusal(api.http.post(url), 409)
    api.end_next()
    assert "query" in refusal(api.http.post(url, json={"fault_hz": 30}), 422)

    first, again = (api.http.post(url, headers={"Idempotency-Key": "k"}) for _ in range(2))
    assert first.json()["id"] == again.json()["id"]
    refusal(api.http.post(f"{url}?rank=2", headers={"Idempotency-Key": "k"}), 422)


def test_a_deleted_points_job_is_analysed_again_outside_any_history(api):
    register(api)
    job_id = ended(api, point="pump")
    api.http.delete("/v1/points/pump")
    assert reanalyzed(api, job_id)[0].job.point is None

    register(api)
    assert reanalyzed(api, job_id)[0].job.point is None
    assert reanalyzed(api, job_id, point="pump")[0].job.point == "pump"


def test_a_named_bearing_is_looked_up_afresh(api):
    api.http.put("/v1/bearings/6205", json={"bpfo_order": 3.1}).raise_for_status()
    job_id = ended(api, bearing="6205", shaft_rpm=1500)
    api.http.put("/v1/bearings/6205", json=ORDERS).raise_for_status()
    assert reanalyzed(api, job_id)[0].parameters.bpfo_order == 3.585


def test_a_span_gets_the_points_present_parameters_and_each_jobs_own_speed(api):
    register(api, shaft_rpm=1500, fault_hz=50, mains_hz=60)
    days = [f"2026-01-0{day}T00:00:00Z" for day in (1, 2, 3, 4)]
    own = [{}, {}, {"shaft_rpm": 900, "fault_hz": 30}, {}]
    ids = [
        ended(api, wav(COUNTS + shift), point="pump", measured_at=days[shift], **own[shift])
        for shift in range(4)
    ]
    api.http.delete(f"/v1/jobs/{ids[3]}")
    register(api, shaft_rpm=1480, **ORDERS)
    answer = api.http.post("/v1/points/pump/reanalyze", params={"since": days[1], "rank": 2}).json()

    shared = ORDERS | {"point": "pump", "sample_rate_hz": 8000, "rank": 2}
    assert [job["parameters"] | job["more_parameters"] for job in answer["jobs"]] == [
        shared | {"shaft_rpm": 1480, "measured_at": days[1]},
        shared | {"shaft_rpm": 900, "measured_at": days[2]},
    ]
    assert ([each["job_id"] for each in answer["skipped"]], answer["skipped_count"]) == (ids[3:], 1)
    assert "Give" in refusal(api.http.post("/v1/points/pump/reanalyze?bearing=1&fault_hz=2"), 422)
    refusal(api.http.post("/v1/points/fan/reanalyze"), 404)


def test_backfill_takes_no_queue_room_until_its_turn_and_follows_live_recordings(api):
    register(api)
    ids = [ended(api, wav(COUNTS + shift), point="pump") for shift in range(3)]
    jobs = api.http.post("/v1/points/pump/reanalyze").json()["jobs"]
    assert api.store.monitoring.metrics().queued_bytes == 0
    api.http.delete(f"/v1/jobs/{ids[1]}")
    api.http.post(f"/v1/jobs/{jobs[2]['id']}/cancel")

    archive_all(api.store)
    live = api.accept(point="pump")
    assert run_next(api)[0].job.id == live["id"]
    claim, channels = run_next(api)
    assert (claim.job.replaces, channels.axes[0].samples.tolist()) == (ids[0], [*COUNTS / 2**15])
    assert "is gone" in api.store.jobs.get(jobs[1]["id"]).error.detail
    assert (api.store.leases.claim(), api.store.monitoring.metrics().queued_bytes) == (None, 0)


def test_backfill_waits_out_an_outage_and_its_source_is_not_evicted_meanwhile(api):
    register(api)
    job_id = ended(api, point="pump")
    api.http.post("/v1/points/pump/reanalyze").raise_for_status()
    folder = api.folder / "archive"
    folder.rename(away := api.folder / "away")
    try:
        archive_all(api.store)
        assert api.store.leases.claim() is None
        assert "down" in refusal(api.http.get(f"/v1/jobs/{job_id}/recording"), 503)
    finally:
        away.rename(folder)

    with Store(api.settings.model_copy(update={"archive_max_bytes": 1})) as tight:
        assert tight.archiving.make_room()[1] == []
        archive_all(tight)
        archive_all(tight)
    assert run_next(api)[0].job.replaces == job_id
    assert "recording" not in files_in(api.store)[job_id]
