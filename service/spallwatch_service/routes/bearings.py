"""/v1/bearings: the plant's own table of bearing types."""

from typing import Annotated, Any, Literal
from urllib.parse import quote as percent_encode

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import Field, SkipValidation, create_model
from pydantic.json_schema import SkipJsonSchema

from spallwatch.errors import ParameterError
from spallwatch.models.base import Page
from spallwatch.models.bearings import BEARING_PARAMETERS, LONGEST_NAME, Bearing
from spallwatch.models.parameters import Parameters
from spallwatch.store.bearings import folded
from spallwatch.store.paging import LONGEST_PAGE
from spallwatch_service import spreadsheets
from spallwatch_service.bearing_table import LONGEST_NOTE, checked_bearing, require_unused
from spallwatch_service.http.context import StoreDep
from spallwatch_service.http.inputs import Input, StrictRoute
from spallwatch_service.http.problems import quote, responses

router = APIRouter(
    prefix="/v1/bearings", tags=["Bearings"], responses=responses(422, 503), route_class=StrictRoute
)

BearingName = Annotated[
    str,
    Path(
        description=f"Up to {LONGEST_NAME} characters, in any letter case. It may hold a slash.",
        examples=["6205-2Z"],
    ),
]


class _Entry(Input):
    note: str | None = Field(None, max_length=LONGEST_NOTE)
    """The plant's own text, such as the maker and the source of the figures."""
    name: str | None = Field(None, coerce_numbers_to_str=True)
    """If given, it is the path's name, in the letter case to be kept."""
    # So that an answer can be edited and sent back.
    warnings: SkipJsonSchema[Any] = None
    updated_at: SkipJsonSchema[Any] = None


# Only described here: `checked_bearing` checks them as it does an import's.
_FIGURES: dict[str, Any] = {
    name: (
        Annotated[field.annotation, *field.metadata, SkipValidation],
        Field(None, description=field.description),
    )
    for name, field in Parameters.model_fields.items()
    if name in BEARING_PARAMETERS
}
BearingDefinition: Any = create_model(
    "BearingDefinition", __base__=_Entry, __doc__="Its orders, or its geometry.", **_FIGURES
)


class BearingQuery(Input):
    q: str = Field("", max_length=256)
    """Only bearings whose name holds every word, in any letter case."""
    limit: int = Field(100, ge=1, le=LONGEST_PAGE)
    """The most bearings on a JSON page."""
    cursor: str | None = None
    """The previous page's `next`."""
    format: Literal["json", "csv", "xlsx"] = "json"
    """`csv` and `xlsx` hold every bearing that was found, and can be imported again."""


@router.get(
    "",
    summary="List or export the bearing table",
    response_description="A page of bearings, or all of them as a file.",
    response_model=Page[Bearing],
    responses={200: {"content": spreadsheets.FILE_CONTENT}},
)
def list_bearings(query: Annotated[BearingQuery, Query()], store: StoreDep) -> Any:
    """The plant's bearings, by name. The table starts empty: Spallwatch ships no catalogue."""
    if query.format == "json":
        return store.bearings.page(q=query.q, limit=query.limit, cursor=query.cursor)
    if query.cursor is not None:
        raise ParameterError("A file has no pages, so it takes no `cursor`. Leave it out.")
    return spreadsheets.export_bearings(store.bearings.all(q=query.q), query.format)


@router.put(
    "/{name:path}",
    summary="Add or correct a bearing",
    response_description="The bearing's figures were replaced.",
    responses={201: {"model": Bearing, "description": "The bearing is new."}} | responses(408, 413),
)
def put_bearing(
    name: BearingName,
    body: BearingDefinition,
    request: Request,
    response: Response,
    store: StoreDep,
) -> Bearing:
    """Say once what a type of bearing is like, so that points and jobs need only name it.

    A correction holds for every later job of the points that name it. To apply it to their
    history too, analyse them again.
    """
    if body.name is not None and folded(body.name) != folded(name):
        raise ParameterError(
            f"The body's `name` is {quote(body.name)}, and the path's {quote(name)}. Leave it out."
        )
    figures = {name: getattr(body, name) for name in BEARING_PARAMETERS}
    bearing = checked_bearing(body.name or name, figures, body.note)
    if store.bearings.put([bearing]):
        response.status_code = 201
        response.headers["Location"] = percent_encode(request.scope["path"])
    return bearing


@router.get(
    "/{name:path}",
    summary="Get a bearing",
    response_description="The bearing.",
    responses=responses(404),
)
def get_bearing(name: BearingName, store: StoreDep) -> Bearing:
    """The orders or the geometry that `bearing` stands for with this name."""
    return store.bearings.get(name)


@router.delete(
    "/{name:path}",
    status_code=204,
    summary="Delete a bearing",
    response_description="The bearing is deleted.",
    responses=responses(404, 409),
)
def delete_bearing(name: BearingName, store: StoreDep) -> None:
    """Take a bearing that no point names out of the table. Past jobs keep its figures."""
    require_unused(store, store.bearings.get(name))
    store.bearings.delete(name)
