"""/healthz and /readyz, for load balancers and container engines. They need no key."""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel

from spallwatch_service.http.context import StoreDep
from spallwatch_service.http.problems import ProblemError, responses

router = APIRouter(tags=["Operations"])


class Health(BaseModel):
    """A probe's answer when all is well."""

    status: Literal["ok"]


@router.get("/healthz", summary="Is the API alive?", response_description="It is.")
async def check_health() -> Health:
    """Answers while this API process runs, whatever the state of Redis and the workers."""
    return Health(status="ok")


@router.get(
    "/readyz",
    summary="Would a job run?",
    response_description="It would.",
    responses=responses(503),
)
def check_readiness(store: StoreDep) -> Health:
    """Answers 200 only while Redis answers and has room, and at least one worker is alive.

    Raise an alarm on it, but route traffic by `/healthz`: a full store still reads and deletes.
    """
    if refusal := store.monitoring.refusal():
        raise refusal
    if not store.monitoring.workers():
        raise ProblemError(503, "No worker is alive, so jobs wait. Start `spallwatch worker`.")
    return Health(status="ok")
