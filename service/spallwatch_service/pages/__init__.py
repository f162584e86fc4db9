"""The pages that people look at: the fleet, a machine, a point, a job and its report, and forms."""

from fastapi import APIRouter

from spallwatch_service.pages import fleet, forms, job, point, scripts

router = APIRouter()
for page in (fleet, point, job, forms, scripts):
    router.include_router(page.router)
