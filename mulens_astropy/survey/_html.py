"""The parts of an HTML page that needs no other file, no script and no network."""

import base64
import html
import math
from collections.abc import Callable, Collection, Iterable, Sequence

from mulens_astropy._warnings import record_warnings
from mulens_astropy.exceptions import MulensError, MulensWarning
from mulens_astropy.survey._names import printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; background: white;
       max-width: 1100px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.8em; }
img { max-width: 100%; }
figure { margin: 1em 0; }
figcaption, footer, .lost, .note { color: #595959; }
.summary { font-size: 1.1em; padding: 0.6em 1em; background: #eef4fa; }
.summary.doubtful, .flag { background: #fdf0e0; }
.flag { display: inline-block; padding: 0.1em 0.6em; border: 1px solid #b35c00; }
.wide { overflow-x: auto; margin: 1em 0; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2em 0.5em; text-align: left; }
th { border-bottom: 1px solid #888; vertical-align: bottom; overflow-wrap: break-word; }
td { white-space: nowrap; }
td.words { white-space: normal; min-width: 6em; }
tr:nth-child(even) { background: #f5f5f5; }
dl { display: grid; grid-template-columns: fit-content(30%) auto; gap: 0.2em 1.5em; }
dt { font-weight: bold; }
dd { margin: 0; }
"""


def page(title: str, parts: Iterable[str]) -> str:
    """The whole page, from parts that are HTML already."""
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{element('title', title)}\n<style>{_STYLE}</style>\n</head>\n<body>",
    ]
    return "\n".join([*head, *parts, "</body>\n</html>\n"])


def element(tag: str, text: object, style: str = "") -> str:
    """Some text in a tag. It is escaped, since names and messages come from files."""
    start = f'{tag} class="{style}"' if style else tag
    return f"<{start}>{html.escape(printable(text))}</{tag}>"


def figure(draw: Callable[[], bytes], caption: str) -> str:
    """An image with its caption and its warnings, or else the reason why it cannot be drawn."""
    try:
        with record_warnings(MulensWarning) as warnings:
            image = base64.b64encode(draw()).decode()
    except MulensError as error:
        return element("p", f"This figure cannot be drawn. {error}")
    text = " ".join([caption, *list(dict.fromkeys(warnings))[:3]])
    picture = f'<img alt="{html.escape(printable(caption))}" src="data:image/png;base64,{image}">'
    return f"<figure>{picture}{element('figcaption', text)}</figure>"


def table(
    headings: Sequence[str],
    rows: Sequence[Sequence[object]],
    wrapped: Collection[str] = (),
    faint: Collection[int] = (),
) -> str:
    """A table without its empty columns. Only the cells under some headings may take two lines."""
    used = [place for place in range(len(headings)) if any(row[place] != "" for row in rows)]
    lines = ["<tr>" + "".join(element("th", headings[place]) for place in used) + "</tr>"]
    for index, row in enumerate(rows):
        cells = (element("td", row[k], "words" * (headings[k] in wrapped)) for k in used)
        lines.append(('<tr class="lost">' if index in faint else "<tr>") + "".join(cells) + "</tr>")
    return '<div class="wide"><table>\n' + "\n".join(lines) + "\n</table></div>"


def definitions(pairs: Iterable[tuple[object, object]]) -> str:
    """Terms beside their descriptions."""
    items = "".join(element("dt", term) + element("dd", text) for term, text in pairs)
    return f"<dl>{items}</dl>"


def number(value: float, form: str) -> str:
    """A number, or nothing for NaN."""
    return format(value, form).rstrip(".") if math.isfinite(value) else ""


def measurement(value: float, error: float, form: str = "#.4g") -> str:
    """A value rounded to two digits of its error, or in some form if it has none."""
    if not 0 < error < math.inf:
        return number(value, form)
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:z.{decimals}f} ± {error:.{decimals}f}"
