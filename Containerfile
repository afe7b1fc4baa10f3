# The gateway as a container image; see docs/guides/containers.md.

# Both images need the same Node, because the addons are compiled for that Node. Both need Debian 13, for mbedTLS 3.6.
ARG BUILD_IMAGE=docker.io/library/node:26-trixie
ARG RUN_IMAGE=docker.io/library/node:26-trixie-slim

FROM ${BUILD_IMAGE} AS build
RUN apt-get update && apt-get install --yes --no-install-recommends libmbedtls-dev
WORKDIR /source
COPY . .
RUN npm ci --no-audit --no-fund
RUN mkdir /program \
  && tar -xzf "$(npm pack --silent --ignore-scripts)" -C /program --strip-components=1 \
  && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
  && rm -r node_modules/better-sqlite3/deps \
  && find node_modules/better-sqlite3/build -type f ! -name better_sqlite3.node -delete \
  && cp -a --parents node_modules src/protocols/dtls/native/build/dtls.node src/protocols/dtls/native/build/mbedtls.node /program

FROM ${RUN_IMAGE}
# The gateway trusts the system's certificate authorities, which a slim image may lack.
RUN apt-get update && apt-get install --yes --no-install-recommends ca-certificates libmbedtls21 \
  && rm -r /var/lib/apt/lists/*
COPY --from=build /program /usr/lib/msgin5g-gateway
# The link puts the default dataDir, which is ./data beside the configuration, into the volume.
RUN useradd --uid 10001 --user-group --home-dir /var/lib/msgin5g-gateway --shell /usr/sbin/nologin msgin5g-gateway \
  && install -d -m 0700 -o msgin5g-gateway -g msgin5g-gateway /var/lib/msgin5g-gateway \
  && mkdir /etc/msgin5g-gateway \
  && ln -s /var/lib/msgin5g-gateway /etc/msgin5g-gateway/data \
  && ln -s /usr/lib/msgin5g-gateway/dist/src/cli/main.js /usr/local/bin/msgin5g-gateway

# Kubernetes can check runAsNonRoot only against a number.
USER 10001
VOLUME /var/lib/msgin5g-gateway
EXPOSE 8538 8539

ENV HEALTH_URL=http://127.0.0.1:8539/readyz?exclude=links
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
  CMD ["node", "-e", "fetch(process.env.HEALTH_URL).then(({ ok }) => process.exit(ok ? 0 : 1), () => process.exit(1))"]

ENTRYPOINT ["msgin5g-gateway"]
CMD ["run"]
