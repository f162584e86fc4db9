"""The OpenAPI spec. `python -m spallwatch_service.spec` writes openapi/openapi.json."""
