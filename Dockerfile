# Any Debian-like image whose `python` is 3.11 or later and has venv.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY worker worker
COPY solver_core solver_core
COPY migrations migrations
RUN python -m venv /opt/tiepoint \
    && /opt/tiepoint/bin/pip install --no-cache-dir -c constraints.txt .

FROM ${BASE}
COPY --from=build /opt/tiepoint /opt/tiepoint
RUN useradd --uid 10001 --create-home tiepoint
USER 10001
WORKDIR /home/tiepoint
ENV PATH=/opt/tiepoint/bin:$PATH NUMBA_CACHE_DIR=/home/tiepoint/kernels
RUN python -c "import solver_core; solver_core.warm_up()"
EXPOSE 8000
ENTRYPOINT ["tiepoint"]
CMD ["serve", "--host", "0.0.0.0"]
