"""The pages that people look at: the fleet, a point's history, a job on its way, and its report."""

from fastapi import APIRouter

from spallwatch_service.pages import fleet, job, point, scripts

router = APIRouter()
for page in (fleet, point, job, scripts):
    router.include_router(page.router)
