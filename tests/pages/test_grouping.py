from spallwatch.models.points import PointOutline
from spallwatch_service.pages.grouping import by_machine


def outline(id, area, machine, priority="none", data_status="fresh", acknowledged=False):
    return PointOutline(**locals(), name=id, state="healthy")


def test_machines_rank_by_their_most_urgent_point_whatever_their_area():
    fleet = [
        outline("a-quiet", "A", "Quiet"),
        outline("a-plan-sibling", "A", "Planned"),
        outline("a-plan", "A", "Planned", "plan"),
        outline("b-silent", "B", "Silent", data_status="no_signal"),
        outline("b-stopped", "B", "Stopped", data_status="stopped"),
        outline("b-taken-on", "B", "Taken on", "urgent", acknowledged=True),
        outline("c-urgent", "C", None, "urgent"),
        outline("c-unrelated", "C", None),
    ]
    attention = ["c-urgent", "b-taken-on", "a-plan", "a-plan-sibling", "b-silent"]
    calm = ["a-quiet", "b-stopped", "c-unrelated"]
    assert by_machine(fleet) == [(each, each in attention) for each in attention + calm]
