"""The whole check of a point's definition, for the routes and the import alike."""

from spallwatch.diagnosis.plan import check_point
from spallwatch.models.points import Point
from spallwatch.store import Store
from spallwatch.store.points import Definition


def check_definition(
    definition: Definition, store: Store, before: Point | None = None
) -> Definition:
    """`definition` as it would be stored over `before`.

    What no recording could make right is refused now, and not at each of the point's jobs. A
    bearing is stored by its name alone, so that a correction of the table reaches the point.

    Raises:
        ParameterError
    """
    checked = store.points.check(definition, before)
    if before is None or checked.parameters.given() != before.parameters:
        check_point(store.bearings.resolve(checked.parameters), store.settings.limits)
    return checked
