"""The REST service: FastAPI routes over the store."""
