"""The OpenAPI spec. `python -m spallwatch_service.openapi` writes openapi/openapi.json."""
