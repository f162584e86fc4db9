"""`spallwatch backup`."""

from pathlib import Path

import click

from spallwatch.cli import service_options
from spallwatch.settings import PREFIX


@click.command("backup")
@click.argument("target", type=click.Path(file_okay=False, path_type=Path))
@service_options.data_dir
def command(target: Path, **options: object) -> None:
    """Copy the store and the archive into TARGET, a new or empty folder, and verify the copy.

    The service may be running. If it has a SPALLWATCH_ARCHIVE_URL, give this command the same.
    """
    settings = service_options.start_up("backup", **options)
    from spallwatch.supervisor.backup import back_up

    contents = back_up(settings, target)
    click.echo(f"Backed up and verified {contents} in {target}.")
    if missing := contents.missing_files:
        raise click.ClickException(
            f"The archive has lost files, or they are damaged: {len(missing):,} in all, such as "
            f"{missing[0]}. The backup holds all else, and lists them in backup.json. "
            f"Check that {PREFIX}ARCHIVE_URL is the service's."
        )
