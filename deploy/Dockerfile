# Build from the repository's root: docker build -f deploy/Dockerfile -t nfplace:VERSION .
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore
WORKDIR /src
# The environment is filled from outside, so that the image holds no pip.
RUN python -m venv --without-pip /opt/nfplace
COPY requirements.lock .
RUN python -m pip --python /opt/nfplace/bin/python install --no-deps --only-binary :all: -r requirements.lock
COPY pyproject.toml README.md LICENSE ./
COPY optimizer optimizer
COPY operator operator
RUN python -m pip wheel --no-deps --wheel-dir /wheel . \
 && python -m pip --python /opt/nfplace/bin/python install --no-deps /wheel/*.whl
# A base image that lacks a library, such as libstdc++, fails here and not in the cluster.
RUN /opt/nfplace/bin/python -c "import highspy, nfplace.controller.process"

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title=nfplace org.opencontainers.image.licenses=Apache-2.0
# For `nfplace meter`. A base image that has nft already needs no apt.
RUN command -v nft || { apt-get update -qq && apt-get install -y -qq --no-install-recommends nftables \
 && rm -rf /var/lib/apt/lists/*; }
COPY --from=build /opt/nfplace /opt/nfplace
# One BLAS thread: the matrices are small, and idle threads spin against the CPU quota.
ENV PATH=/opt/nfplace/bin:$PATH PYTHONDONTWRITEBYTECODE=1 PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1
# Or each of the operator's threads would keep the memory of its own largest round.
ENV MALLOC_ARENA_MAX=1
USER 65532:65532
ENTRYPOINT ["nfplace"]
CMD ["run"]
