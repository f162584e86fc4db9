# Holds every part. With no command it is the whole service; docker-compose.yml runs them apart.

FROM python:3.11-slim-bookworm AS build
RUN pip install --no-cache-dir uv==0.13.15
ENV UV_PROJECT_ENVIRONMENT=/opt/spallwatch UV_COMPILE_BYTECODE=1 UV_PYTHON_DOWNLOADS=never
WORKDIR /source
# The dependencies have a layer of their own, which a change to the code leaves cached.
COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-dev --no-install-project
COPY README.md ./
COPY spallwatch spallwatch
COPY service service
COPY worker worker
RUN uv sync --frozen --no-dev --no-editable

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home spallwatch \
    && install -d -o spallwatch -g spallwatch /data /var/cache/spallwatch
COPY --from=build /opt/spallwatch /opt/spallwatch
# It listens beyond loopback, so it refuses to start until it is given keys.
ENV PATH=/opt/spallwatch/bin:$PATH \
    SPALLWATCH_HOST=0.0.0.0 \
    SPALLWATCH_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/var/cache/spallwatch/numba \
    MPLCONFIGDIR=/var/cache/spallwatch/matplotlib
USER 10001:10001
WORKDIR /data
# A host with another kind of processor compiles the kernels again as a worker starts.
RUN python -c "from spallwatch.diagnosis.pipeline import warm_up; warm_up()"
# Without a volume, replacing the container would delete every history.
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=180s \
    CMD ["python", "-m", "spallwatch_service.check", "/readyz"]
ENTRYPOINT ["spallwatch"]
CMD ["serve"]
