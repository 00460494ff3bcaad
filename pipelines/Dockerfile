# From a clone: docker build -f pipelines/Dockerfile -t mbsv .
FROM python:3.11-slim AS build
RUN apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev zlib1g-dev
COPY . /source
RUN python -m venv /opt/mbsv \
    && /opt/mbsv/bin/pip install --constraint /source/requirements.lock /source

FROM python:3.11-slim
# Nextflow measures its tasks with ps.
RUN apt-get update && apt-get install --yes --no-install-recommends procps \
    && rm -r /var/lib/apt/lists
COPY --from=build /opt/mbsv /opt/mbsv
# Code for any x86 processor with AVX2, and not only for the one that builds the image.
ENV PATH=/opt/mbsv/bin:$PATH NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=""
RUN mbsv compile
