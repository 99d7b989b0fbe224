"""`pgm inspect` and `pgm init`."""

import os
from pathlib import Path

from pgm.cli.terminal import Terminal
from pgm.converters import describe, read_network
from pgm.errors import InputError
from pgm.report.atomic import check_writable, write_files
from pgm.study.preview import preview
from pgm.study.starter import starter_files
from pgm.words import listed


def inspect(terminal: Terminal, network: str) -> None:
    with terminal.busy(f"Reading {network}"):
        grid = read_network(network_source(network))
        notes, faults = preview(network, grid)
    terminal.say(describe(grid, notes, faults))


def init(terminal: Terminal, network: str, folder: Path) -> None:
    with terminal.busy(f"Reading {network}"):
        files = {folder / name: text.encode() for name, text in starter_files(network_source(network), folder).items()}
    if taken := [path for path in files if os.path.lexists(path)]:
        raise InputError(*(f"{path}: exists already; remove it, or name another folder with --out" for path in taken))
    check_writable(files)
    write_files(files)
    study = next(path for path in files if path.suffix == ".yaml")
    terminal.say(f"Wrote {listed([str(path) for path in files])}.\nEdit them to suit, then run: pgm solve {study}")


def network_source(network: str) -> str | Path:
    return network if network.startswith("pandapower:") else Path(network)
