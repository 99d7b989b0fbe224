"""What surrounds every command: a screen free of other libraries' chatter, and failures as exit codes."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import typer

from pgm.errors import InfeasibleError, InputError, PgmError, StoppedError, StudyWarning

if TYPE_CHECKING:
    from pgm.cli.terminal import Terminal

_EXIT_CODES = {"failed": 1, "bad_input": 2, "infeasible": 3, "stopped": 4}


@contextmanager
def guarded(as_json: bool = False) -> Iterator[Terminal]:
    from pgm.cli.terminal import Terminal

    debugging = bool(os.environ.get("PGM_DEBUG"))
    with ExitStack() as stack:
        out, err = (sys.stdout, sys.stderr) if debugging else stack.enter_context(_own_screen())
        terminal = Terminal(out, err, as_json)
        stack.enter_context(_notes_shown(terminal))
        stack.enter_context(terminal.signals.caught())
        try:
            yield terminal
        except (Exception, KeyboardInterrupt) as error:
            if debugging:
                raise
            raise typer.Exit(_explain(terminal, error)) from error


def _explain(terminal: Terminal, error: BaseException) -> int:
    if isinstance(error, InputError):
        status, message, errors = "bad_input", str(error), list(error.faults)
    elif isinstance(error, InfeasibleError):
        status, message, errors = "infeasible", str(error), list(error.conflict)
    else:
        status, message = _other_failure(error, terminal.signals.aborted)
        errors = [message]
    terminal.fail(message, {"status": status, "errors": errors})
    return _EXIT_CODES[status]


def _other_failure(error: BaseException, aborted: bool) -> tuple[str, str]:
    if isinstance(error, StoppedError):
        return "stopped", str(error) or "Stopped before any schedule was found."
    # An import that is interrupted can come out as any exception.
    if aborted or isinstance(error, KeyboardInterrupt):
        return "stopped", "Interrupted before the work was done."
    if isinstance(error, OSError) and error.filename:
        return "failed", f"{error.filename}: {error.strerror}"
    if isinstance(error, PgmError):
        return "failed", str(error)
    return "failed", f"pgm failed unexpectedly ({type(error).__name__}: {error}). PGM_DEBUG=1 shows where."


@contextmanager
def _own_screen() -> Iterator[tuple[TextIO, TextIO]]:
    """Keep standard output and error for ourselves.

    This is done on the file descriptors, because solvers print from C and worker processes inherit them.
    """
    with ExitStack() as stack:
        nowhere = stack.enter_context(Path(os.devnull).open("w", encoding="utf-8"))
        out = stack.enter_context(_taken(1, sys.stdout, nowhere))
        err = stack.enter_context(_taken(2, sys.stderr, nowhere))
        with redirect_stdout(nowhere), redirect_stderr(nowhere):
            yield out, err


@contextmanager
def _taken(descriptor: int, stream: TextIO, nowhere: TextIO) -> Iterator[TextIO]:
    stream.flush()
    ours = os.fdopen(os.dup(descriptor), "w", encoding=stream.encoding, errors="backslashreplace")
    os.dup2(nowhere.fileno(), descriptor)
    try:
        yield ours
    finally:
        stream.flush()
        os.dup2(ours.fileno(), descriptor)
        with suppress(OSError):
            ours.close()


@contextmanager
def _notes_shown(terminal: Terminal) -> Iterator[None]:
    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if issubclass(category, StudyWarning):
            terminal.note(str(message))

    with warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("always", StudyWarning)
        warnings.showwarning = show
        yield
