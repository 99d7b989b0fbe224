"""Where a study's keys came from, and what reading them has used and assumed."""

from dataclasses import dataclass, field
from pathlib import Path

from pgm.errors import InputError
from pgm.study.faults import nearest, show
from pgm.study.reading.yaml_file import Key


@dataclass
class Origin:
    folder: Path
    """Paths are relative to it."""
    file: Path | None = None
    lines: dict[Key, int] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    headings: dict[str, dict[str, str]] = field(default_factory=dict)
    """The user's headings and ours, by the key of their table. Those under "" hold for every table."""
    headings_met: set[str] = field(default_factory=set)
    currencies: set[str] = field(default_factory=set)

    def where(self, *key: str | int) -> str:
        """A place as messages name it: "study.yaml, line 9, rules.order, row 2, first"."""
        words = [self.file.name] if self.file else []
        if line := self.lines.get(key):
            words.append(f"line {line}")
        dotted = ".".join(f"\0row {part + 1}\0" if isinstance(part, int) else part for part in key)
        return ", ".join(words + [part.strip(".") for part in dotted.split("\0") if part.strip(".")]) or "study"

    def resolve(self, written: str) -> Path | None:
        """The existing file or folder that a path means, be it written on Windows or not."""
        try:
            for spelling in (written, written.replace("\\", "/")):
                path = self.folder / Path(spelling).expanduser()
                if path.exists():
                    return path.resolve()
        except (OSError, ValueError, RuntimeError):  # too long, a null character, or an unknown user's home
            pass
        return None

    def find(self, written: str, *key: str | int) -> Path:
        path = self.resolve(written)
        if path is None:
            raise InputError(f"{self.where(*key)}: the file {written!r:.300} does not exist{self._hint(written)}")
        self.files.append(path)
        return path

    def _hint(self, written: str) -> str:
        folder, _, name = written.replace("\\", "/").rpartition("/")
        parent = self.resolve(folder)
        try:
            match = parent and nearest(name, (path.name for path in parent.iterdir()))
        except OSError:
            match = None
        return f"; did you mean {show(match)}?" if match else f" (paths are relative to {self.folder})"
