#!/bin/sh
# Installs the package outside the checkout, with no extras, and settles a sample day and the examples with it.
# It builds a wheel, unless given something else to install, such as git+file:///path/to/clone.
# With --lowest, each direct dependency has its lowest allowed version, and the extras are then tried too.
set -eu
checkout=$PWD
scratch=$(mktemp -d)
unset SETTLEMENT_DATABASE_URL SETTLEMENT_LAKE SETTLEMENT_INBOX SETTLEMENT_STANDING SETTLEMENT_STATEMENTS
export SETTLEMENT_HOME="$scratch/home"
settlement="$scratch/venv/bin/settlement"
trap '"$settlement" db stop || true; rm -rf "$scratch"' EXIT

lowest=
if [ "${1-}" = --lowest ]; then
    lowest=yes
    shift
fi
if [ $# -eq 0 ]; then
    uv build --quiet --out-dir "$scratch/dist"
    set -- "$scratch"/dist/*.whl
fi
cp constraints.txt "$scratch"
cd "$scratch"
uv venv --quiet --python "$(command -v python)" venv
install="uv pip install --quiet --python venv/bin/python"
install_lowest() {
    $install --resolution lowest-direct --only-binary :all: --requirement "$checkout/pyproject.toml" "$@"
}
if [ -n "$lowest" ]; then
    install_lowest
    $install --no-deps "$1"
else
    $install --constraint constraints.txt "$1"
fi

"$settlement" sample day --trade-date 2025-07-15
"$settlement" run day --trade-date 2025-07-15
"$settlement" verify --trade-date 2025-07-15
cp -R "$checkout/examples" "$SETTLEMENT_HOME/calculations"
"$settlement" test "$SETTLEMENT_HOME/calculations"
"$settlement" run "$SETTLEMENT_HOME/calculations/fifteen_minute_losses/long-day/extracts" --trade-date 2025-11-02
ls venv/lib/*/site-packages/settlement/_shipped/dags/settlement_daily.py \
    venv/lib/*/site-packages/settlement/_shipped/expectations/inputs/flags.json \
    venv/lib/*/site-packages/settlement/web/templates/run.html
[ -n "$lowest" ] || exit 0

# Between them, these use every dependency.
"$settlement" run --help >/dev/null
"$settlement" run day --trade-date never 2>&1 | grep "not a date"
"$settlement" explain BADaySystemOperationsAmount --trade-date 2025-07-15 ba_id=0700 >/dev/null
"$settlement" statement --trade-date 2025-07-15 --output statement.xlsx
"$settlement" export --trade-date 2025-07-15 --determinant BADaySystemOperationsAmount --output theirs.xlsx
"$settlement" reconcile theirs.xlsx --trade-date 2025-07-15
"$settlement" invoice --format pdf --output invoices.pdf
venv/bin/python "$checkout/tools/fetch_page.py"

# Airflow raises some of the lowest versions, so it comes second.
install_lowest --extra airflow --extra celery --extra s3
AIRFLOW_HOME="$scratch/airflow" venv/bin/python -c '
import runpy, sys
import airflow.providers.celery.executors.celery_executor, asyncpg, s3fs, settlement.scheduling.plugin
for dag in sys.argv[1:]:
    runpy.run_path(dag)
' venv/lib/*/site-packages/settlement/_shipped/dags/*.py
