from fastapi.openapi.utils import get_openapi


def describe(routers):
    return get_openapi(
        title="Spallwatch", version="0", routes=[r for x in routers for r in x.routes]
    )
