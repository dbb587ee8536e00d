#!/bin/sh
# Installs the package outside the checkout, with no extras, and settles a sample day with it.
# It builds a wheel, unless given something else to install, such as git+file:///path/to/clone.
set -eu
checkout=$PWD
scratch=$(mktemp -d)
unset SETTLEMENT_DATABASE_URL SETTLEMENT_LAKE SETTLEMENT_INBOX SETTLEMENT_STANDING
export SETTLEMENT_HOME="$scratch/home"
settlement="$scratch/venv/bin/settlement"
trap '"$settlement" db stop || true; rm -rf "$scratch"' EXIT

if [ $# -eq 0 ]; then
    uv build --quiet --out-dir "$scratch/dist"
    set -- "$scratch"/dist/*.whl
fi
cp constraints.txt "$scratch"
cd "$scratch"
uv venv --quiet --python "$checkout/.venv/bin/python" venv
uv pip install --quiet --python venv/bin/python --constraint constraints.txt "$1"

"$settlement" sample day --trade-date 2025-07-15
"$settlement" run day --trade-date 2025-07-15
"$settlement" verify --trade-date 2025-07-15
ls venv/lib/*/site-packages/settlement/_shipped/dags/settlement_daily.py \
    venv/lib/*/site-packages/settlement/_shipped/expectations/inputs/flags.json \
    venv/lib/*/site-packages/settlement/web/templates/run.html
