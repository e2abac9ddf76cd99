"""What a tab posts to /_ask, and what it gets back. Each field is a key of the JSON."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, TypedDict

MOST_MINE = 100


@dataclass(frozen=True)
class Ask:
    page: str  # its path, without slashes
    tab: str  # random; it owns the claims on jobs
    serial: int  # rises with each change, so that late messages can be dropped
    query: dict[str, str]  # the link: the tab's whole state
    shown: dict[str, str]  # the signature of each part that the tab has
    changed: str  # the key that the user last touched
    command: str  # such as an export
    cancelled: bool
    text: str | None = None  # the Editor's, with the model's name
    name: str = "model"
    mine: tuple[str, ...] = ()  # the Gallery's: the `source` of each of "My models"

    @classmethod
    def read(cls, message: Any) -> Ask | None:
        """None if it is malformed."""
        try:
            return cls(
                page=str(message["page"]),
                tab=_clean(message["tab"])[:64],
                serial=int(message["serial"]),
                query={_clean(key): _clean(text) for key, text in message.get("query", {}).items()},
                shown={_clean(slot): _clean(signature) for slot, signature in message.get("shown", {}).items()},
                changed=_clean(message.get("changed") or ""),
                command=_clean(message.get("command") or ""),
                cancelled=bool(message.get("cancelled")),
                text=_clean(message["text"]) if "text" in message else None,
                name=" ".join(_clean(message.get("name") or "model").split())[:80],
                mine=tuple(map(_clean, message.get("mine", ())))[:MOST_MINE],
            )
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            return None


def _clean(value: object) -> str:
    """JavaScript's strings may hold half a character."""
    return str(value).encode(errors="replace").decode()


class Part(TypedDict):
    """New properties for a component. A `figure` goes to Plotly, and all others to Dash."""

    id: str
    signature: str
    props: dict[str, Any]


class FieldState(TypedDict):
    """A slider with its number box."""

    group: str  # where on the page it goes
    label: str
    symbol: str
    text: str
    placeholder: str
    stops: list[str]
    position: int  # among the stops
    words: list[str]  # if there are any, it is a drop-down list of the stops under these names


class Select(TypedDict):
    value: str
    options: list[tuple[str, str, str]]  # each a value, its label, and its group if any


class Failure(TypedDict):
    message: str
    field: str | None  # the key to blame
    droppable: bool  # whether the link has that key


class EditorNews(TypedDict, total=False):
    opened: dict[str, str]  # the name and the text of a model just opened
    model: dict[str, str]  # the title, and the link's key for the text as it stands
    mistake: dict[str, Any]  # its line and message


@dataclass
class Answer:
    serial: int
    done: bool = True  # or the tab should ask again
    delay: int = 0  # milliseconds before it does
    stale: bool = True  # the results on the page are not those of this query
    note: str = ""  # for the status line
    progress: float | None = None
    error: Failure | None = None
    query: dict[str, str] = field(default_factory=dict)  # the canonical form, once it is known to be valid
    parts: dict[str, Part] = field(default_factory=dict)  # by slot; only those that the tab lacks
    fields: dict[str, FieldState] = field(default_factory=dict)  # by key
    selects: dict[str, Select] = field(default_factory=dict)
    snippets: dict[str, str] = field(default_factory=dict)  # for Export: the `command` and the `python`
    extra: EditorNews = field(default_factory=EditorNews)
