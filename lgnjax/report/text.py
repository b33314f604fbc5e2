"""Plain text for the terminal."""

import json
import re
from collections.abc import Sequence
from typing import Any


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Rows as plain columns, so that nothing is ever cut or wrapped."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def as_toml(definition: dict[str, Any]) -> str:
    """A resolved definition as text that ``lgnjax run`` takes."""

    def text(value: Any) -> str:
        if isinstance(value, dict):
            return f"{{ {', '.join(f'{k} = {text(x)}' for k, x in value.items())} }}"
        return json.dumps(value, ensure_ascii=False).replace("Infinity", "inf")

    def lines(table: dict[str, Any]) -> list[str]:
        return [f"{k} = {text(x)}" for k, x in table.items() if x is not None]

    tables = {k: x for k, x in definition.items() if isinstance(x, dict) and x and k != "cases"}
    for name, case in definition.get("cases", {}).items():
        tables[f"cases.{name if re.fullmatch('[A-Za-z0-9_-]+', name) else text(name)}"] = case
    top = {k: x for k, x in definition.items() if not isinstance(x, dict)}
    blocks = [lines(top), *([f"[{name}]", *lines(x)] for name, x in tables.items())]
    return "\n\n".join("\n".join(block) for block in blocks if block)
