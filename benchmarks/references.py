"""Published and independently computed values, with their credits, for the benchmarks and the tests."""

import json
from pathlib import Path

import hjbvi_core

REFERENCES = json.loads(Path(__file__).with_suffix(".json").read_text())
PRINTED = json.loads((Path(hjbvi_core.__file__).parent / "studies" / "printed.json").read_text())
