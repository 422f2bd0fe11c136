"""The command line: finds the commands, and turns every failure into one line on stderr."""

import atexit
import gc
import importlib
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

import sarad
from instrument.errors import AbortedError
from sarad.cli import commands
from sarad.cli.flags import with_flags
from sarad.cli.output import warn
from sarad.failures import describe_failure

_INTERRUPTED = 130


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sarad {sarad.__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Run a two-channel synthetic aperture radiometer bench, and image its visibilities."""


def build_app() -> typer.Typer:
    """The ``sarad`` command, with every module of ``sarad.cli.commands`` registered."""
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_top)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def run(arguments: Sequence[str]) -> int:
    """Carry out one command line, and give its exit status."""
    app: typer.Typer | None = None

    def worded(message: str) -> str:
        return with_flags(message, typer.main.get_command(app), arguments) if app else message

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: warn(worded(str(message)))
        try:
            app = build_app()
            status = app(list(arguments) or ["--help"], prog_name="sarad", standalone_mode=False)
        except (KeyboardInterrupt, typer.Abort):
            return _fail("interrupted", _INTERRUPTED)
        except typer.TyperException as error:
            return _fail(error.format_message(), error.exit_code)
        except AbortedError as error:
            return _fail(
                worded(describe_failure(error)),
                128 + error.signal_number if error.signal_number else 1,
            )
        except Exception as error:
            if os.environ.get("SARAD_TRACEBACK"):
                raise
            return _fail(worded(describe_failure(error)), 1)
    return status if isinstance(status, int) else 0


def _fail(message: str, status: int) -> int:
    print("error:", " ".join(message.split()), file=sys.stderr)
    return status


def _tune_for_one_map() -> None:
    # The libraries make many lasting objects, which each search for cycles would go through again.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # A map's matrices are too small for BLAS's threads, which would mostly spin and wait.
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    if not any(name in os.environ for name in names):
        os.environ.update(dict.fromkeys(names, "1"))


def main() -> None:
    if sys.argv[1:2] == ["image"]:
        _tune_for_one_map()
    for stream in (sys.stdout, sys.stderr):
        # A legacy console cannot show ξ or λ; that must not end a run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    sys.exit(run(sys.argv[1:]))
