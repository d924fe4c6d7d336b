FROM python:3.13-slim AS base
# Kernels are compiled for a generic processor, so that they are still valid on whichever host runs the image.
ENV NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/opt/jamroute/kernels PATH=/opt/jamroute/bin:$PATH
RUN apt-get update \
    && apt-get install -y --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home jamroute

FROM base AS build
# pymetis has no wheel for arm64, so there pip builds it.
RUN apt-get update && apt-get install -y --no-install-recommends build-essential
COPY . /source
RUN sh /source/deploy/install.sh /source /opt/jamroute && chown -R jamroute /opt/jamroute/kernels

FROM base
COPY --from=build /opt/jamroute /opt/jamroute
USER 10001
EXPOSE 8080 9810
ENTRYPOINT ["jamroute"]
CMD ["worker"]
