# Holdfast's image, which docs/containers.md explains. Build it in the root of a checkout:
#
#   docker build --file config/container/Dockerfile --tag holdfast .

FROM debian:12-slim AS build
WORKDIR /source
COPY tools/packages.sh tools/
RUN bash -c '. tools/packages.sh && install_packages "${BUILD_PACKAGES[@]}" dpkg-dev file'
COPY . .
RUN cmake -S . -B build && cmake --build build --parallel "$(nproc)" \
    && cpack --config build/CPackConfig.cmake -G DEB -B /package

FROM debian:12-slim
COPY --from=build /package/*.deb /tmp/
# The user has a fixed number, so that a volume keeps its owner from one image to the next.
# redis-cli is for health checks, and rclone for an archive on another machine.
RUN groupadd --system --gid 999 holdfast \
    && useradd --system --uid 999 --gid holdfast --home-dir /data holdfast \
    && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        /tmp/holdfast_*.deb redis-tools rclone ca-certificates \
    && rm -r /tmp/holdfast_*.deb /var/lib/apt/lists/* \
    && install -d -o holdfast -g holdfast -m 700 /data /archive \
    && install -d /config
USER 999:999
WORKDIR /data
VOLUME /data
EXPOSE 6379
HEALTHCHECK --start-period=10m CMD redis-cli PING | grep -qx PONG
# Until a file in /config sets a password, protected mode refuses clients outside the container.
CMD ["holdfast-server", "--dir", "/data", "--bind", "* -::*", "--include", "/config/*.conf"]
