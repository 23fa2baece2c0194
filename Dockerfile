# Any image with a tested Node.js (see docs/contributing/reliability.md), npm and a shell will do as the base.
ARG BASE=node:24-slim

FROM $BASE AS build
WORKDIR /source
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts/build.js scripts/bundle.js scripts/
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM $BASE
COPY --from=build /source/package.json /opt/pass-tech/
COPY --from=build /source/node_modules /opt/pass-tech/node_modules
COPY --from=build /source/dist /opt/pass-tech/dist
RUN ln -s /opt/pass-tech/dist/cli/main.js /usr/local/bin/pass-tech && mkdir -m 700 /data && chown 1000:1000 /data

USER 1000:1000
# A published port arrives on the container's own interface, and not on its loopback.
ENV HOME=/data PASS_TECH_DATA=/data PASS_TECH_HTTP=0.0.0.0:4748
VOLUME /data
EXPOSE 4747 4748
# It asks over the control socket, so it holds whatever the ports are. With no socket, `status` would open the folder itself.
HEALTHCHECK --start-period=30s CMD test -S /data/run/control.sock && pass-tech status --json | grep -q '"daemon":true'
ENTRYPOINT ["pass-tech"]
CMD ["daemon", "--json"]
