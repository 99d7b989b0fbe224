import json
import runpy
from pathlib import Path

from pgm.study.schema.validation import dotted_keys

DOCS = Path(__file__).parents[2] / "docs"


def test_the_reference_and_the_json_schema_are_current():
    for path, text in runpy.run_path(str(DOCS / "study_reference.py"))["current_files"]().items():
        assert path.read_text(encoding="utf-8") == text, "run: python docs/study_reference.py"


def test_every_key_is_described_and_editors_refuse_others():
    page = (DOCS / "study.md").read_text(encoding="utf-8")
    assert all(field.description and f"| `{key}` |" in page for key, field in dotted_keys())
    schema = json.loads((DOCS / "study.schema.json").read_text(encoding="utf-8"))
    assert not any(section["additionalProperties"] for section in (schema, *schema["$defs"].values()))
