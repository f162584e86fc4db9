"""`spallwatch demo`, as a newcomer runs it."""

from datetime import timedelta

from spallwatch import Client
from spallwatch.cli.demo_plant import FAILING, SILENT
from tests.stack import Command, is_alive


def test_the_plant_has_one_failing_bearing_and_one_silent_sensor_and_leaves_nothing(tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with Command(tmp_path, "demo", "--port", 0, "--workers", 1) as demo:
        # It must not follow a user's settings to their own store.
        demo.environment |= {"TMPDIR": str(scratch), "SPALLWATCH_REDIS_URL": "not a URL"}
        demo.start()
        with Client(demo.output.split()[-1]) as client:
            points = {point.id: point for point in client.points()}
            history = list(client.history(FAILING))
            steps = [each.value for each in client.log(FAILING) if each.kind == "priority_changed"]
        started = demo.processes()
        assert demo.stop() == 0
        assert not any(map(is_alive, started))
    assert list(scratch.glob("spallwatch-demo-*")) == []

    assert history[-1].measured_at - history[0].measured_at > timedelta(days=90)
    assert (points[FAILING].fault, steps[::-1]) == ("outer_race", ["watch", "plan", "urgent"])
    assert points["pump-1.nde"].source_point == FAILING
    assert [each.id for each in points.values() if each.priority_code >= 2] == [FAILING]
    assert [each.id for each in points.values() if each.data_status != "fresh"] == [SILENT]
