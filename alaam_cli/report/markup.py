"""Pieces of HTML. All text passes through `escape` here, and nowhere else is markup made from it."""

import base64
from collections.abc import Iterable
from html import escape
from importlib.resources import files

from alaam_cli.errors import printable
from alaam_cli.report.formats import html_text
from alaam_cli.report.grid import Cell, grid_of
from alaam_cli.table import Table


def element(tag: str, text: str, kind: str = "") -> str:
    return enclose(tag, [escape(printable(text))], kind)


def enclose(tag: str, pieces: Iterable[str], kind: str = "") -> str:
    opening = f'{tag} class="{kind}"' if kind else tag
    return f"<{opening}>{''.join(pieces)}</{tag}>\n"


def bullets(texts: Iterable[str]) -> str:
    return enclose("ul", (element("li", text) for text in texts))


def folded(summary: str, pieces: Iterable[str], colour: str = "") -> str:
    """Shown on a click, and in print."""
    mark = [swatch(colour)] if colour else []
    return enclose("details", [enclose("summary", [*mark, escape(printable(summary))]), *pieces])


def swatch(colour: str) -> str:
    return f'<span class="swatch" style="background:{colour}"></span>'


def contents(titles: Iterable[str]) -> str:
    links = (f'<a href="#part-{place}">{escape(title)}</a>' for place, title in enumerate(titles, 1))
    return enclose("nav", [element("h2", "Contents"), enclose("ol", (enclose("li", [link]) for link in links))])


def section(place: int, title: str, pieces: Iterable[str], is_folded: bool) -> str:
    """A browser opens a folded one when a link leads into it."""
    heading = element("h2", title)
    body = f'<div id="part-{place}">{"".join(pieces)}</div>'
    return enclose(
        "section", [enclose("details", [enclose("summary", [heading]), body]) if is_folded else heading + body]
    )


def _cell(tag: str, cell: Cell) -> str:
    marks = {"poor": cell.text.split()[-1:] == ["poor"], "heading": cell.is_a_heading, "indented": cell.is_indented}
    kinds = ["text" if cell.is_text else "number", *(mark for mark, applies in marks.items() if applies)]
    span = f' colspan="{cell.span}"' if cell.span > 1 else ""
    return f'<{tag} class="{" ".join(kinds)}"{span}>{html_text(cell)}</{tag}>\n'


def table(content: Table) -> str:
    grid = grid_of(content)
    head = enclose("tr", (_cell("th", cell) for cell in grid.head))
    rows = (enclose("tr", (_cell("td", cell) for cell in row), "ruled" * row[0].is_ruled) for row in grid.body)
    return enclose("div", [enclose("table", [enclose("thead", [head]), enclose("tbody", rows)])], "scroll")


def picture(png: bytes, caption: str) -> str:
    image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    return enclose("figure", [image, element("figcaption", caption)])


def document(title: str, body: Iterable[str]) -> str:
    head = [
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">',
        element("title", title),
        enclose("style", [files(__package__).joinpath("page.css").read_text(encoding="utf-8")]),
    ]
    return f'<!doctype html>\n<html lang="en">\n{enclose("head", head)}{enclose("body", body)}</html>\n'
