import json
from pathlib import Path

import pytest

from tests.released.surface import surface


@pytest.mark.parametrize("record", sorted(Path(__file__).parent.glob("release-*.json")), ids=lambda path: path.stem)
def test_all_that_a_release_offered_is_still_there(record):
    released, now = json.loads(record.read_text()), surface()
    missing = {subject: [name for name in names if name not in now[subject]] for subject, names in released.items()}
    assert {subject: names for subject, names in missing.items() if names} == {}
    for subject, names in released.items():
        # A program may rely on the position of a column, and on that of an argument that needs no keyword.
        placed = names if subject.endswith("columns") else [name for name in names if "POSITIONAL" in name]
        assert now[subject][: len(placed)] == placed, subject
