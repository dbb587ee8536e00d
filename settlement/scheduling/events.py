"""The asset on which each publication emits an event, and the plugin's listener that registers it."""

from contextlib import suppress

from airflow.listeners import hookimpl
from airflow.sdk import Asset, AssetAlias

PUBLISHED_RUNS = Asset(name="settlement_published_runs", uri="settlement://published-runs")
# Through an alias, a dry run or a repeat can succeed without emitting an event.
PUBLICATIONS = AssetAlias("settlement_publications")


@hookimpl
def on_starting(component: object) -> None:
    """Airflow would register the asset at the first event, and fail one of two tasks that sent theirs at once."""
    # The scheduler and the DAG processor are jobs. A task starts too, but may not reach Airflow's database.
    if type(component).__name__ == "Job":
        _register()


def _register() -> None:
    from airflow.models.asset import AssetAliasModel, AssetModel
    from airflow.utils.session import create_session
    from sqlalchemy import select
    from sqlalchemy.exc import IntegrityError

    # The error means that another job has just done the same.
    with suppress(IntegrityError), create_session(scoped=False) as session:
        key = {"name": PUBLISHED_RUNS.name, "uri": PUBLISHED_RUNS.uri}
        asset = session.scalar(select(AssetModel).filter_by(**key)) or AssetModel(**key, group=PUBLISHED_RUNS.group)
        alias = session.scalar(select(AssetAliasModel).filter_by(name=PUBLICATIONS.name))
        if alias not in asset.aliases:
            asset.aliases.append(alias or AssetAliasModel(name=PUBLICATIONS.name, group=PUBLICATIONS.group))
            session.add(asset)
