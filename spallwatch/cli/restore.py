"""`spallwatch restore`."""

from pathlib import Path

import click

from spallwatch.cli import service_options


@click.command("restore")
@click.argument("source", type=click.Path(exists=True, file_okay=False, path_type=Path))
@service_options.data_dir
def command(source: Path, **options: object) -> None:
    """Verify the backup in SOURCE, and restore it into a new or empty data folder.

    Archived files go into that folder too, or to SPALLWATCH_ARCHIVE_URL if it is set.
    """
    settings = service_options.start_up("restore", **options)
    from spallwatch.supervisor.backup import restore

    contents = restore(settings, source)
    click.echo(
        f"Restored and verified {contents} in {settings.data_dir}, "
        f"as of {contents.created_at:%Y-%m-%d %H:%M:%S} UTC."
    )
    if missing := contents.missing_files:
        click.echo(f"Archived files that were lost before the backup: {len(missing):,}.", err=True)
