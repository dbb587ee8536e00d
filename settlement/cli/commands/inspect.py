"""The command that says what files are taken to be."""

from typing import Annotated

import typer

from settlement.cli.app import Job, command
from settlement.cli.output import ViewFormat, ViewFormatOption


@command(Job.SETTLE)
def inspect(
    location: Annotated[str, typer.Argument(metavar="FILE_OR_FOLDER", help="A path, or an s3:// URL.")],
    form: ViewFormatOption = ViewFormat.TABLE,
) -> None:
    """Show what each table is taken to be, and why. Needs no trade date or database, and stores nothing."""
    from settlement.cli.screens.inspection import as_data, show_inspection
    from settlement.ingest.inspection import inspect_location
    from settlement.loading import catalog
    from settlement.reports import as_json
    from settlement.settings import load_settings

    settings = load_settings()
    found = inspect_location(location, catalog(settings), settings)
    if form is ViewFormat.JSON:
        print(as_json(as_data(found)))
    else:
        show_inspection(found, settings.home / "settings.toml")
