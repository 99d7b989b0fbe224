"""Files written whole or not at all."""

import os
import secrets
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from pgm.errors import InputError


def check_writable(paths: Iterable[Path], inputs: Collection[Path] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of `inputs`. Leaves nothing on disk."""
    for path in paths:
        try:
            _check(path, inputs)
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror})") from error


def _check(path: Path, inputs: Collection[Path]) -> None:
    if path.is_dir():
        raise InputError(f"{path}: cannot be written, because a folder has that name")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: is an input and would be overwritten; write somewhere else")
    folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
    if not folder.is_dir():
        raise InputError(f"{path}: cannot be written, because {folder} is not a folder")
    # Only trying tells: permission bits say nothing of read-only mounts, quotas or a full disk.
    # tempfile is no help, since on Windows it tries billions of names in a folder that denies access.
    probe = _draft(folder / "pgm")
    file = probe.open("xb", buffering=0)
    try:
        with file:
            file.write(b"pgm")
    finally:
        probe.unlink()


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write the files in order, making their folders. None is replaced until all are safely on disk."""
    drafts = {path: _draft(path) for path in contents}
    begun = []
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            begun.append(draft)
            _write(draft, contents[path], path)
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in begun:
            draft.unlink(missing_ok=True)


def _write(draft: Path, content: bytes, path: Path) -> None:
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
