"""Put the routes, the guards and the shared parts together."""

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, closing
from functools import cache
from typing import NoReturn

import structlog
from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.routing import Match

from spallwatch.settings import Settings, SettingsError
from spallwatch.store import Store
from spallwatch.store.errors import StoreUnavailableError
from spallwatch.store.waiting import JobWaiter
from spallwatch_service import pages
from spallwatch_service.http.auth import Authentication
from spallwatch_service.http.inputs import explain
from spallwatch_service.http.middleware import RequestMiddleware
from spallwatch_service.http.problems import ProblemError, quote
from spallwatch_service.openapi.document import describe
from spallwatch_service.routes import (
    bearings,
    docs,
    imports,
    jobs,
    metrics,
    points,
    probes,
    recordings,
    spectra,
)
from spallwatch_service.uploads.pool import ReaderPool
from spallwatch_service.uploads.spool import Spool

log = structlog.get_logger("spallwatch.api")

# Generated clients name their methods after the operation ids, so handlers keep their names.
router = APIRouter(generate_unique_id_function=lambda route: route.name)
for resource in (
    jobs,
    recordings,
    pages,
    points,
    bearings,
    imports,
    spectra,
    probes,
    metrics,
    docs,
):
    router.include_router(resource.router)

# They only wait for Redis or the disk. With asyncio's few, polls would queue behind uploads.
_THREADS = 64
_RECHECK_S = 2


def create_app(settings: Settings) -> FastAPI:
    """The ASGI app. Nothing connects or starts before its lifespan does."""
    spool, readers = Spool(settings), ReaderPool(settings)
    measures = metrics.ProcessMetrics(spool, readers)
    app = FastAPI(
        openapi_url=None,
        redirect_slashes=False,
        lifespan=_lifespan,
        middleware=[Middleware(RequestMiddleware, measures), Middleware(Authentication, settings)],
        exception_handlers={HTTPException: _no_route, RequestValidationError: _invalid},
    )
    app.include_router(router)
    app.state.settings = settings
    app.state.store = Store(settings)
    app.state.waiter = JobWaiter(app.state.store)
    app.state.spool = spool
    app.state.readers = readers
    app.state.metrics = measures
    app.openapi = cache(lambda: describe(router))  # type: ignore[method-assign]
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS))
    with app.state.store, closing(app.state.readers):
        async with app.state.waiter:
            checking = asyncio.create_task(_warn_of_redis(app.state.store))
            await app.state.readers.start()
            yield
            checking.cancel()


async def _warn_of_redis(store: Store) -> None:
    """Once Redis answers, log how its settings could lose a job."""
    while True:
        try:
            for warning in await asyncio.to_thread(store.monitoring.server_warnings):
                log.warning(warning)
        except StoreUnavailableError:
            await asyncio.sleep(_RECHECK_S)
            continue
        except SettingsError as error:
            log.error(str(error))
        return


async def _no_route(request: Request, error: HTTPException) -> NoReturn:
    path = quote(request.scope["path"])
    if error.status_code == 405:
        allowed = ", ".join(_methods_of_path(request))
        detail = f"{path} does not take {quote(request.method)}. Use {allowed}."
        raise ProblemError(405, detail, headers={"Allow": allowed})
    if error.status_code == 404:
        slash = request.scope["path"].endswith("/")
        cure = "Leave out the last slash." if slash else "/docs lists the routes."
        raise ProblemError(404, f"There is nothing at {path}. {cure}")
    raise ProblemError(error.status_code, error.detail, headers=error.headers)


def _methods_of_path(request: Request) -> list[str]:
    return [
        method
        for method in ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")
        for scope in [{**request.scope, "method": method.replace("HEAD", "GET")}]
        if any(route.matches(scope)[0] is Match.FULL for route in request.app.routes)
    ]


async def _invalid(request: Request, error: RequestValidationError) -> NoReturn:
    raise explain(error.errors())
