"""What handlers share, as FastAPI dependencies."""

from typing import Annotated

from fastapi import Depends, Request

from spallwatch.settings import Settings
from spallwatch.store import Store


# These are async only because FastAPI would give a plain function a thread.
async def _settings(request: Request) -> Settings:
    settings: Settings = request.app.state.settings
    return settings


async def _store(request: Request) -> Store:
    store: Store = request.app.state.store
    return store


SettingsDep = Annotated[Settings, Depends(_settings)]
StoreDep = Annotated[Store, Depends(_store)]
