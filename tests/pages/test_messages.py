"""The browser's scripts and the server agree on the words of /_ask."""

import re
from dataclasses import fields
from pathlib import Path

from pages.frame.messages import Answer, Ask, FieldState

SCRIPTS = "".join(path.read_text() for path in (Path(__file__).parents[2] / "assets").glob("*.js"))


def test_the_scripts_read_only_what_an_answer_has():
    read = set(re.findall(r"\breply\.(\w+)", SCRIPTS))
    assert {"parts", "done"} <= read <= {each.name for each in fields(Answer)}
    read = set(re.findall(r"(?<![\w.])field\.(\w+)", SCRIPTS))
    assert {"stops", "text"} <= read <= set(FieldState.__annotations__)


def test_the_scripts_send_only_what_an_ask_has():
    literals = re.findall(r"(?:\bask\(|const message = |const details = \(\) => draft && )\{(.*?)\}", SCRIPTS)
    sent = {word for literal in literals for word in re.findall(r"(?:^|,) (\w+)", literal)}
    assert {"tab", "command", "text"} <= sent <= {each.name for each in fields(Ask)}
