#!/bin/sh
# Installs whichever of the end-to-end tests' programs are missing, where apt is to be had.
set -eu
missing=
{ command -v chromium || command -v chromium-browser || command -v google-chrome; } >/dev/null || missing=" chromium"
command -v redis-server >/dev/null || missing="$missing redis-server"
command -v docker-compose >/dev/null || docker compose version >/dev/null 2>&1 || missing="$missing docker-compose"
ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || missing="$missing postgresql"
[ -n "$missing" ] || exit 0

if ! command -v apt-get >/dev/null; then
    echo "Please install:$missing" >&2
    exit 1
fi
as_root=
[ "$(id -u)" -eq 0 ] || as_root=sudo
$as_root apt-get update -qq
# shellcheck disable=SC2086
$as_root apt-get install -y -qq --no-install-recommends $missing
