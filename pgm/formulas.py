"""The apostrophe by which a CSV file keeps a spreadsheet from taking a name for a formula."""

import re

# Leading apostrophes count too, so that the reader can undo the escape without doubt.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def escaped(name: str) -> str:
    return f"'{name}" if _FORMULA.match(name) else name


def unescaped(name: str) -> str:
    return name[1:] if escaped(name[1:]) == name else name
