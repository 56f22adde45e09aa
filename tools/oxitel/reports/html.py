"""The parts of a self-contained page. Arguments named `html` are markup; all other text is escaped here."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files

from oxitel.firmware import VERSION
from oxitel.reports.output import Rows

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def page(kind: str, title: str, subtitle: str, *html: str) -> str:
    style = files("oxitel.reports").joinpath("page.css").read_text(encoding="utf-8")
    body = "\n".join(filter(None, html))
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="generator" content="Oxitel {VERSION}">
<title>{escape(kind)}: {escape(title)}</title>
<style>
{style}</style>
</head>
<body>
<header><p class="kind">{escape(kind)}</p><h1>{escape(title)}</h1><p>{escape(subtitle)}</p></header>
<main>
{body}
</main>
<footer>Made by Oxitel {VERSION}. Not a medical device: do not use this page to diagnose or treat.</footer>
</body>
</html>
"""


def section(heading: str, *html: str) -> str:
    return f"<section><h2>{escape(heading)}</h2>\n{''.join(html)}</section>"


def side_by_side(*html: str) -> str:
    return f'<div class="pair">{"".join(html)}</div>'


def folded(summary: str, *html: str) -> str:
    """The content stands beside the `details`, because a browser would not print what is inside a closed one."""
    return f'<details><summary>{escape(summary)}</summary></details>\n<div class="folded">{"".join(html)}</div>'


def figure(*html: str) -> str:
    return f"<figure>{''.join(html)}</figure>"


def columns(texts: Iterable[str]) -> str:
    """A long list of short items."""
    return f'<ul class="columns">{"".join(f"<li>{escape(text)}</li>" for text in texts)}</ul>'


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def cautions(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return items and f'<ul class="cautions">{items}</ul>'


def tiles(figures: Iterable[tuple[str, str, str, str]]) -> str:
    """The headline figures, each a label, a value, its unit and a remark."""
    items = (
        f"<div><dt>{label}</dt><dd><b>{value}</b> {unit}</dd><dd>{remark}</dd></div>"
        for label, value, unit, remark in (map(escape, figure) for figure in figures)
    )
    return f'<dl class="tiles">{"".join(items)}</dl>'


def definitions(terms: Iterable[tuple[str, str]]) -> str:
    items = "".join(f"<dt>{escape(term)}</dt><dd>{escape(text)}</dd>\n" for term, text in terms)
    return f'<dl class="definitions">{items}</dl>'


def table(rows: Rows) -> str:
    """The first row holds the headings."""
    head = "".join(f"<th>{escape(cell)}</th>" for cell in rows[0])
    body = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>\n" for row in rows[1:])
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table></div>'


def legend(entries: Iterable[tuple[str, str]]) -> str:
    """Colours and their meanings. It is text on the page, so that a name in any script shows as it should."""
    items = "".join(f'<li><i style="background:{colour}"></i>{escape(text)}</li>' for colour, text in entries)
    return f'<ul class="legend">{items}</ul>'


def picture(address: str, description: str, wide: bool = False) -> str:
    image = f'<img src="{address}" alt="{escape(description)}">'
    return f'<div class="scroll wide">{image}</div>' if wide else image
