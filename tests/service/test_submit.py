"""However a recording is sent, the same samples are stored; and a refusal leaves no job."""

import gzip
import json

import httpx
import numpy as np
import pytest

from tests.service.running import COUNTS, RATE_HZ, SAMPLES, WAV, answer_on, refusal, wav


def form(**parts):
    """A multipart body and its Content-Type."""
    request = httpx.Request("POST", "http://localhost", **parts)
    return request.read(), request.headers["content-type"]


def as_json(**keys):
    return json.dumps({"samples": SAMPLES.tolist(), "sample_rate_hz": RATE_HZ} | keys).encode()


def test_a_submission_is_answered_with_its_job_and_where_to_poll(api):
    answer = api.submit(shaft_rpm=1797, bpfo_order=3.585, reference="WO 4711")

    job = answer.json()
    assert answer.status_code == 202
    assert answer.headers["location"] == job["links"]["self"] == f"/v1/jobs/{job['id']}"
    assert answer.headers["retry-after"] == "1"
    assert (job["status"], job["summary"], job["reference"]) == ("queued", None, "WO 4711")
    given = {"shaft_rpm": 1797, "bpfo_order": 3.585, "sample_rate_hz": RATE_HZ}
    assert given.items() <= job["parameters"].items()
    assert api.http.get(answer.headers["location"]).json() == job


@pytest.mark.parametrize(
    "content_type",
    [
        None,
        "audio/wav",
        "application/json",
        "text/plain; charset=utf-8",
        "application/x-www-form-urlencoded",
        "multipart/form-data",
        "multipart/form-data; boundary=not-in-the-body",
        ';;="',
    ],
)
def test_a_raw_body_is_read_whatever_its_content_type_says(api, content_type):
    api.accept(WAV, content_type and {"Content-Type": content_type})
    np.testing.assert_array_equal(api.next_samples(), SAMPLES)


@pytest.mark.parametrize("content_type", [None, "application/json", "text/plain"])
def test_json_carries_samples_and_parameters(api, content_type):
    job = api.accept(as_json(fault_hz=30), content_type and {"Content-Type": content_type}, rank=3)
    assert {"fault_hz": 30, "rank": 3}.items() <= job["parameters"].items()
    np.testing.assert_array_equal(api.next_samples(), SAMPLES)


@pytest.mark.parametrize("part", ["file", "recording"])
@pytest.mark.parametrize("boundary_lost", [False, True])
def test_a_form_carries_a_file_and_parameters(api, part, boundary_lost):
    fields = {"fault_hz": "30", "reference": "Mühle 3", "shaft_rpm": ""}
    body, content_type = form(files={part: ("a.csv", WAV)}, data=fields)

    job = api.accept(
        body, {"Content-Type": "multipart/form-data" if boundary_lost else content_type}
    )

    assert (job["parameters"]["fault_hz"], job["reference"]) == (30, "Mühle 3")
    assert "shaft_rpm" not in job["parameters"]
    np.testing.assert_array_equal(api.next_samples(), SAMPLES)


def test_a_field_that_was_given_a_file_name_is_still_a_field(api):
    answer = api.http.post("/v1/jobs", files={"file": WAV, "fault_hz": b"30"})
    assert answer.json()["parameters"]["fault_hz"] == 30


def test_a_long_chunked_body_arrives_whole(api):
    samples = np.random.default_rng(1).normal(size=1_500_000).astype("<f4")
    data = samples.tobytes()
    chunks = (data[at : at + 70_001] for at in range(0, len(data), 70_001))
    api.accept(chunks, format="float32", sample_rate_hz=25_000)
    np.testing.assert_array_equal(api.next_samples(), samples)


def test_a_gzipped_body_is_expanded(api):
    body, content_type = form(files={"file": WAV})
    api.accept(gzip.compress(body), {"Content-Type": content_type, "Content-Encoding": "GZip"})
    np.testing.assert_array_equal(api.next_samples(), SAMPLES)


def test_javas_offer_to_upgrade_to_h2c_loses_neither_the_body_nor_the_connection(api):
    head = [
        "POST /v1/jobs HTTP/1.1",
        "Connection: Upgrade, HTTP2-Settings",
        "Upgrade: h2c",
        "HTTP2-Settings: AAEAAEAAAAIAAAABAAMAAABkAAQBAAAAAAUAAEAA",
        f"Content-Length: {len(WAV)}",
    ]
    with api.connection(head) as link:
        link.sendall(WAV)
        assert answer_on(link).status_code == 202
        link.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert answer_on(link).status_code == 200
    np.testing.assert_array_equal(api.next_samples(), SAMPLES)


def test_a_channel_is_chosen_by_a_string_of_digits(api):
    api.accept(wav(np.column_stack([-COUNTS, COUNTS])), channel="1")
    np.testing.assert_array_equal(api.next_samples(), SAMPLES)


def test_an_offset_whose_plus_was_not_escaped_keeps_its_meaning(api):
    answer = api.http.post("/v1/jobs?measured_at=2026-03-01T06:00:00+02:00", content=WAV)
    assert answer.json()["measured_at"] == "2026-03-01T04:00:00Z"


NOISE = np.random.default_rng(2).bytes(5000)
COLUMN = "\n".join(map(str, SAMPLES)).encode()


@pytest.mark.parametrize(
    ("body", "query", "code", "cause"),
    [
        (b"", {}, "bad_recording", "empty"),
        (NOISE, {"sample_rate_hz": 8000}, "bad_recording", "format"),
        (b"nan\n" * 9000, {"sample_rate_hz": 8000}, "bad_recording", "nan"),
        (COLUMN, {}, "bad_recording", "`sample_rate_hz`"),
        (WAV, {"sample_rate_hz": 9000}, "bad_recording", "9"),
        (b"[0.1, 0.2,", {"sample_rate_hz": 8000}, "bad_recording", "json"),
        (WAV, {"shaft_rmp": 1797}, "bad_parameter", "did you mean `shaft_rpm`"),
        (as_json(shaft_rmp=1797), {}, "bad_parameter", "did you mean `shaft_rpm`"),
        (WAV, {"shaft_rpm": -1}, "bad_parameter", "`shaft_rpm`"),
        (WAV, {"shaft_rpm": "nan"}, "bad_parameter", "`shaft_rpm`"),
        (WAV, {"point": ""}, "bad_parameter", "`point`"),
        (WAV, {"rank": [2, 3]}, "bad_parameter", "more than once"),
        (as_json(rank=2), {"rank": 3}, "bad_parameter", "'3' in the query but '2' in the json"),
        (WAV, {"bpfo_order": 3.585}, "bad_parameter", "`shaft_rpm`"),
        (WAV, {"fault_hz": 5000}, "bad_parameter", "5000 hz"),
        (WAV, {"nfft": 64}, "bad_parameter", "`window`"),
        (WAV, {"rank": 33}, "bad_parameter", "the limit is 32"),
        (WAV, {"nfft": 65_536}, "bad_parameter", "tensor"),
        (WAV, {"max_iterations": 10**6, "rank": 32}, "bad_parameter", "`max_iterations`"),
        (WAV, {"point": "nowhere"}, "bad_parameter", "no measuring point 'nowhere'"),
        (WAV, {"measured_at": "2026-03-01T06:00"}, "bad_parameter", "`measured_at`"),
    ],
    ids=lambda value: "body" if isinstance(value, bytes) else None,
)
def test_a_bad_submission_is_told_the_cause_and_leaves_no_job(api, body, query, code, cause):
    assert cause in refusal(api.submit(body, **query), 422, code).lower()
    assert api.redis.client.keys() == []


def test_a_callback_to_an_unlisted_host_is_refused(api, receiver):
    detail = refusal(api.submit(callback_url=receiver.url), 422, "bad_parameter")
    assert "SPALLWATCH_WEBHOOK_HOSTS" in detail
    assert api.job_count() == 0


@pytest.mark.parametrize(
    ("parts", "status", "cause"),
    [
        ({"files": {"fault_hz": (None, b"30")}}, 422, "no files"),
        ({"files": [("file", WAV), ("file", WAV)]}, 422, "2 files"),
        ({"files": {"data": (None, WAV)}}, 422, "name the part `file`"),
        ({"files": {"file": WAV}, "data": {"rank": ["2", "3"]}}, 422, "more than once"),
        ({"files": {"file": WAV}, "data": {f"f{n}": "1" for n in range(99)}}, 422, "parts"),
        (
            {"files": {"file": ("a", b"UklGRg==", None, {"Content-Transfer-Encoding": "base64"})}},
            400,
            "Content-Transfer-Encoding",
        ),
    ],
)
def test_an_ambiguous_form_is_refused(api, parts, status, cause):
    assert cause in refusal(api.http.post("/v1/jobs", **parts), status)


def test_a_form_that_is_cut_short_is_not_taken_for_a_shorter_recording(api):
    body, content_type = form(files={"file": COLUMN}, data={"sample_rate_hz": "8000"})
    answer = api.submit(body[: len(body) // 2], {"Content-Type": content_type})
    assert "closing boundary" in refusal(answer, 400)


@pytest.mark.parametrize(
    ("body", "encoding", "status"),
    [(WAV, "gzip", 400), (gzip.compress(WAV)[:-20], "gzip", 400), (WAV, "br", 415)],
    ids=["not gzip", "cut short", "unknown"],
)
def test_a_wrong_content_encoding_is_refused(api, body, encoding, status):
    assert "Content-Encoding" in refusal(api.submit(body, {"Content-Encoding": encoding}), status)


def test_a_body_that_curl_stripped_of_its_line_ends_gets_a_hint(api):
    stripped = "time,x" + "".join(f"{n / RATE_HZ},{value}" for n, value in enumerate(SAMPLES))
    answer = api.submit(stripped.encode(), {"Content-Type": "application/x-www-form-urlencoded"})
    assert "--data-binary" in refusal(answer, 413)


def test_a_query_in_another_encoding_is_not_guessed_at(api):
    assert "UTF-8" in refusal(api.http.post("/v1/jobs?reference=M%FChle", content=WAV), 422)
