"""The commands. Heavy imports wait until one runs, so that --help is instant."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from ccTomo.base.version import __version__

app = typer.Typer(
    help="Coda-correlation tomography of the inner core and mantle.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
Config = Annotated[Path, typer.Argument(help="The TOML config.", show_default=False)]
Workers = Annotated[
    int | None, typer.Option(min=1, max=1024, metavar="N", help="Work in this many processes.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask scheduler's cluster.")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"ccTomo {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


def _run(
    workflow: str, config: Path, workers: int | None = None, scheduler: str | None = None
) -> None:
    from ccTomo.cli.console import run_workflow

    run_workflow(workflow, config, workers, scheduler)


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="Where to write it.")] = Path()) -> None:
    """Write a starter folder that runs as it is."""
    from ccTomo.cli.console import reporting
    from ccTomo.workflows import starter

    with reporting():
        starter.init(folder)
    typer.echo(f"Wrote a config and synthetic picks. Next: cctomo invert {folder / 'config.toml'}")


@app.command()
def invert(config: Config, workers: Workers = None, scheduler: Scheduler = None) -> None:
    """Invert picks, or waveforms, for a model."""
    _run("invert.invert", config, workers, scheduler)


@app.command()
def recover(config: Config, workers: Workers = None, scheduler: Scheduler = None) -> None:
    """Run a recovery test on a known model."""
    _run("recover.recover", config, workers, scheduler)


@app.command()
def decompose(config: Config) -> None:
    """List the constituents of features."""
    _run("decompose.decompose", config)


@app.command()
def curves(config: Config) -> None:
    """Give the time-distance curves of features."""
    _run("curves.curves", config)


@app.command()
def correlate(config: Config, workers: Workers = None, scheduler: Scheduler = None) -> None:
    """Make the global correlogram."""
    _run("correlate.correlate", config, workers, scheduler)


@app.command()
def pick(config: Config, workers: Workers = None, scheduler: Scheduler = None) -> None:
    """Measure times on waveforms."""
    _run("pick.pick", config, workers, scheduler)


@app.command()
def synth(config: Config) -> None:
    """Make synthetic coda seismograms."""
    _run("synth.synth", config)


@app.command()
def download(config: Config) -> None:
    """Fetch events, stations and coda windows."""
    _run("download.download", config)


@app.command()
def autocorr(config: Config) -> None:
    """Measure the layer under each station."""
    _run("autocorr.autocorr", config)


@app.command()
def beam(config: Config) -> None:
    """Analyse slowness at one array or two."""
    _run("beam.beam", config)


def main() -> None:
    """Run the command line."""
    # Importing makes many objects and no garbage, so collecting it often only costs time.
    gc.set_threshold(100_000)
    try:
        app(prog_name="cctomo")
    finally:
        gc.freeze()
