# From the top of the checkout: docker build --file deploy/Dockerfile --tag seedstream:0.1.0 .
# For ARM, or an x86 processor without AVX2, add --build-arg CPU=generic.

FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY actors actors
COPY api api
COPY core core
COPY streams streams
RUN python -m venv /opt/seedstream \
    && /opt/seedstream/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/seedstream /opt/seedstream
# KubeRay starts Ray in a login shell, which would drop a changed PATH.
RUN ln -s /opt/seedstream/bin/seedstream /opt/seedstream/bin/ray /usr/local/bin/ \
    && groupadd --gid 10001 seedstream \
    && useradd --no-log-init --create-home --uid 10001 --gid 10001 seedstream \
    && install -d -o seedstream -g seedstream /data /opt/kernels
# Numba finds a kernel only under the processor that it was compiled for. Naming a family, and no
# features of the machine that builds the image, lets every node use the image's kernels.
ARG CPU=x86-64-v3
ENV PATH=/opt/seedstream/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/kernels \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    RAY_USAGE_STATS_ENABLED=0
USER 10001:10001
# Ray asks cloud metadata addresses about the machine unless it finds this file.
RUN seedstream compile && echo "{}" > /home/seedstream/ray_bootstrap_config.yaml
WORKDIR /data
VOLUME /data
EXPOSE 8642
HEALTHCHECK --interval=15s --timeout=5s --start-period=5m \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8642/readyz')"]
ENTRYPOINT ["seedstream"]
# This refuses to start without SEEDSTREAM_WRITE_TOKEN or SEEDSTREAM_READ_TOKEN.
CMD ["serve", "--host", "0.0.0.0", "--data-dir", "/data/state"]
