"""What a user sees while a command runs and when it ends."""

import importlib
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from ccTomo.base.compiled import on_first_compilation
from ccTomo.base.errors import InputError
from ccTomo.base.parallel import using
from ccTomo.cli.bars import progress_bars

FAILED, BAD_INPUT, NOT_CONVERGED = 1, 2, 3


@contextmanager
def reporting() -> Iterator[None]:
    """Show progress bars on a terminal, and turn foreseeable failures into one message."""
    try:
        with progress_bars(), warnings.catch_warnings(), on_first_compilation(_say_compiling):
            warnings.showwarning = _show_warning
            yield
    except InputError as error:
        _say(f"Error: {error}", err=True, fg="red")
        raise typer.Exit(BAD_INPUT) from None
    except (OSError, MemoryError) as error:
        cause = str(error) or "Out of memory"
        _say(
            f"Error: {cause}. Earlier results are untouched; mend the cause and run again.",
            err=True,
            fg="red",
        )
        raise typer.Exit(FAILED) from None


def run_workflow(
    workflow: str, config_path: Path, workers: int | None, scheduler: str | None
) -> None:
    """Run the function "module.name" of ccTomo.workflows on a config, and say what it found."""
    with reporting():
        from ccTomo.config.reader import read_config

        config = read_config(config_path)
        module, name = workflow.split(".")
        from ccTomo.workflows.request_size import check_request_size

        check_request_size(config, name)
        from ccTomo.workflows.executors import executor_for
        from ccTomo.workflows.run import Run

        run = Run(config)
        with executor_for(workers, scheduler) as executor, using(executor):
            getattr(importlib.import_module(f"ccTomo.workflows.{module}"), name)(run)
    for section in reversed(run.sections):
        for line in section.headlines:
            _say(line)
        for note in section.notes:
            _say(f"Note: {note}", fg="yellow")
    _say(f"Report: {run.report}")
    for section in run.sections:
        if section.alarm:
            _say(section.alarm, err=True, fg="red")
            raise typer.Exit(NOT_CONVERGED)


def _say_compiling() -> None:
    _say("Compiling for this machine, which can take a minute. Later runs reuse it.", err=True)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say(f"Note: {message}", err=True, fg="yellow")


def _say(text: str, **style: Any) -> None:
    """Print a line that holds users' names: no control codes, nothing unprintable."""
    encoding = sys.stdout.encoding or "utf-8"
    shown = "".join(letter if letter.isprintable() else " " for letter in text)
    typer.secho(shown.encode(encoding, "replace").decode(encoding), **style)
