"""A hook for MkDocs, which takes the site's navigation from the manual's one table of contents."""

import re
from pathlib import Path
from typing import Any

INDEX = Path(__file__).resolve().parents[1] / "docs/index.md"


def navigation() -> list[dict[str, Any]]:
    parts = re.findall(r"(?ms)^## (.+?)$(.*?)(?=^## |\Z)", INDEX.read_text(encoding="utf-8"))
    return [
        {heading: [{title: page} for title, page in re.findall(r"(?m)^- \[(.+?)\]\((.+?)\)", text)]}
        for heading, text in parts
    ]


def on_config(config: Any) -> Any:
    config.nav = [{"Contents": INDEX.name}, *navigation()]
    return config
