# From the root of the checkout: docker build -f docs/workflows/Dockerfile -t depgraph-fdr .
FROM python:3.12-slim
# Nextflow needs ps to measure its tasks.
RUN apt-get update && apt-get install -y --no-install-recommends procps && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml README.md LICENSE /source/
COPY src /source/src
RUN pip install --no-cache-dir /source && rm -r /source
ENV MPLCONFIGDIR=/tmp/matplotlib
CMD ["depgraph-fdr", "--help"]
