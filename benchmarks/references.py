"""Published and independently computed values, with their credits, for the benchmarks and the tests."""

import json
from pathlib import Path

REFERENCES = json.loads(Path(__file__).with_suffix(".json").read_text())
