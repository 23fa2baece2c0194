# A public node behind Caddy, which gets the TLS certificate. docs/operations.md has the steps.
# Both use the host's network, so that the node sees where each peer really is.
name: pass-tech

services:
  node:
    build: ..
    network_mode: host
    restart: unless-stopped
    environment:
      PASS_TECH_ANNOUNCE: ${DOMAIN:?Set DOMAIN to the name of this server}
      PASS_TECH_PUBLIC_URL: https://${DOMAIN}
      PASS_TECH_HTTP: 127.0.0.1:4748
      PASS_TECH_TRUST_PROXY: loopback
      PASS_TECH_PEER: ${PEER:-}
      PASS_TECH_WRITE_TOKEN: ${WRITE_TOKEN:-}
    volumes:
      - data:/data

  proxy:
    image: caddy:2
    network_mode: host
    restart: unless-stopped
    environment:
      DOMAIN: ${DOMAIN}
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - certificates:/data

volumes:
  data:
  certificates:
