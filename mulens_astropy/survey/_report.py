"""The report of a search: one HTML page that needs no other file, no script and no network."""

import base64
import html
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import astropy.units as u
from astropy.table import Row

from mulens_astropy import __version__
from mulens_astropy._warnings import record_warnings
from mulens_astropy.exceptions import MulensError, MulensWarning
from mulens_astropy.search import SearchResult
from mulens_astropy.survey import _figures
from mulens_astropy.survey._names import printable
from mulens_astropy.survey._positions import sexagesimal

_MOST_RIVALS = 4
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; background: white;
       max-width: 1100px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.8em; }
img { max-width: 100%; }
figure { margin: 1em 0; }
figcaption, footer, .lost { color: #595959; }
.summary { font-size: 1.15em; padding: 0.6em 1em; background: #eef4fa; }
.summary.doubtful { background: #fdf0e0; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2em 0.6em; text-align: left; white-space: nowrap; }
th { border-bottom: 1px solid #888; }
tr:nth-child(even) { background: #f5f5f5; }
dl { display: grid; grid-template-columns: max-content auto; gap: 0.2em 1.5em; }
dt { font-weight: bold; }
dd { margin: 0; }
"""
_MOST_SHOWN = 12  # solutions with a figure of their own
_BRIEF = ("s", "q", "rho", "t_E", "u_0")


def report_page(found: SearchResult, name: str, warnings: Sequence[str] = ()) -> str:
    """The page. All text passes through `_text`, since names and messages come from files."""
    mood = "" if found.adequate and not found.timed_out else " doubtful"
    parts = [
        f"<h1>{_text(name)}</h1>",
        f'<p class="summary{mood}">{_text(found.summary)}</p>',
        *_overview(found),
        *_solutions(found),
        *_rivals(found),
        *_trials(found),
        *_cleaning(found, warnings),
        "<h2>Coverage</h2>",
        _definitions((_position(found) | found.coverage).items()),
        f"<footer><p>Written by mulens_astropy {__version__}.</p></footer>",
    ]
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(name)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
    ]
    return "\n".join([*head, *parts, "</body>\n</html>\n"])


def _overview(found: SearchResult) -> Iterator[str]:
    names = ["", "kind", "label", "effects", "χ²", "Δχ²", "probability", "viable"]
    rows = [
        [
            number,
            *(row[name] for name in ("kind", "label", "effects")),
            *(f"{row[name]:.1f}" for name in ("chi2", "delta_chi2")),
            _number(row.get("probability", math.nan), ".2g"),
            "yes" if row["viable"] else "no",
            *(_value(row, name, with_error=False) for name in _BRIEF),
        ]
        for number, row in enumerate(found.table, start=1)
    ]
    yield "<h2>Solutions</h2>"
    headings = [*names, *(_heading(found, name) for name in _BRIEF)]
    yield _table(headings, rows, faint=~found.table["viable"])


def _solutions(found: SearchResult) -> Iterator[str]:
    viable = [index for index, row in enumerate(found.table) if row["viable"]]
    yield f"<h2>{'The viable solutions' if viable else 'The best model, which is not viable'}</h2>"
    if len(viable) > _MOST_SHOWN:
        yield f"<p>These are the {_MOST_SHOWN} most probable of {len(viable)}.</p>"
    for index in viable[:_MOST_SHOWN] or [0]:
        row = found.table[index]
        names = [name for name in row.colnames if f"{name}_err" in row.colnames]
        values = {_heading(found, name): text for name in names if (text := _value(row, name))}
        yield f"<h3>{_text(_figures.title(found, index))}</h3>"
        yield _table(values, [list(values.values())])
        effects = f" with {row['effects']}" if row["effects"] else ""
        caption = f"{row['kind']}{effects}; χ² = {row['chi2']:.1f}."
        yield _figure(partial(_figures.solution_figure, found, index), caption)


def _rivals(found: SearchResult) -> Iterator[str]:
    kinds = found.table["kind"].tolist()
    others = [kinds.index(kind) for kind in dict.fromkeys(kinds) if kind != kinds[0]]
    rivals = sorted(list(dict.fromkeys([*others, *range(1, len(kinds))]))[:_MOST_RIVALS])
    if not rivals:
        return
    yield "<h2>The rivals</h2>"
    yield _figure(
        partial(_figures.rivals_figure, found, rivals),
        "The residuals of the best of each kind, and of the next in the table, on one scale. A "
        "rival's residuals follow the solid line if the first solution is right.",
    )
    rival = kinds.index("1L1S") if "1L1S" in kinds and kinds[0] != "1L1S" else rivals[0]
    yield _figure(
        partial(_figures.cumulative_figure, found, rival),
        f"Where the first solution gains on number {rival + 1} ({found.table['label'][rival]}). A "
        "real anomaly is a step that the datasets share.",
    )


def _trials(found: SearchResult) -> Iterator[str]:
    yield "<h2>Where the search looked</h2>"
    if not len(found.trials):
        yield "<p>No binary lens was fitted.</p>"
        return
    yield _figure(
        partial(_figures.trials_figure, found),
        f"Where each of {len(found.trials)} fits of a binary lens stopped; poor ones were given up "
        "early. Stars are the rows of the table, filled if they are viable.",
    )


def _cleaning(found: SearchResult, warnings: Sequence[str]) -> Iterator[str]:
    yield "<h2>Cleaning</h2>"
    names = ["dataset", "good rows", "masked", "error scale", "error floor [mag]", "note"]
    rows = [
        [
            *(row[name] for name in ("dataset", "n_good", "n_masked")),
            _number(row["error_scale"], ".2f"),
            _number(row["error_floor"].value, ".4f"),
            row["note"],
        ]
        for row in found.cleaning
    ]
    yield _table(names, rows)
    datasets = found.events[0].datasets
    assumed = [(data.name, data.meta["assumed"]) for data in datasets if data.meta.get("assumed")]
    if assumed:
        yield f"<h3>Assumed in reading the files</h3>{_definitions(assumed)}"
    if warnings:
        yield "<h3>Warnings</h3>"
        yield from (f"<p>{_text(text)}</p>" for text in warnings)
    credits = dict.fromkeys(data.meta["credit"] for data in datasets if data.meta.get("credit"))
    yield from (f"<p>Credit: {_text(text)}</p>" for text in credits)


def _position(found: SearchResult) -> dict[str, str]:
    coords = found.events[0].model.coords
    return {"position": "None was given." if coords is None else f"{sexagesimal(coords)}."}


def _heading(found: SearchResult, name: str) -> str:
    unit = found.table[name].unit
    return f"{name} [{unit}]" if unit else name


def _value(row: Row, name: str, with_error: bool = True) -> str:
    """A parameter rounded to two digits of its error, or its limit; empty if the row lacks it."""
    if f"{name}_limit" in row.colnames and math.isfinite(limit := row[f"{name}_limit"]):
        return f"< {limit:.2g}"
    value, error = (u.Quantity(row[key]).value for key in (name, f"{name}_err"))
    if not (with_error and 0 < error < math.inf):
        return _number(value, ".3f" if name.startswith("t_0") else ".4g")
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def _number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else ""


def _figure(draw: Callable[[], bytes], caption: str) -> str:
    """An image with its caption and its warnings, or else the reason why it cannot be drawn."""
    try:
        with record_warnings(MulensWarning) as warnings:
            image = base64.b64encode(draw()).decode()
    except MulensError as error:
        return f"<p>This figure cannot be drawn. {_text(error)}</p>"
    text = _text(" ".join([caption, *list(dict.fromkeys(warnings))[:3]]))
    picture = f'<img alt="{_text(caption)}" src="data:image/png;base64,{image}">'
    return f"<figure>{picture}<figcaption>{text}</figcaption></figure>"


def _table(
    headings: Iterable[str], rows: Sequence[Sequence[object]], faint: Sequence[bool] | None = None
) -> str:
    lines = ["<tr>" + "".join(f"<th>{_text(heading)}</th>" for heading in headings) + "</tr>"]
    for index, row in enumerate(rows):
        start = '<tr class="lost">' if faint is not None and faint[index] else "<tr>"
        lines.append(start + "".join(f"<td>{_text(cell)}</td>" for cell in row) + "</tr>")
    return '<div class="wide"><table>\n' + "\n".join(lines) + "\n</table></div>"


def _definitions(pairs: Iterable[tuple[object, object]]) -> str:
    return f"<dl>{''.join(f'<dt>{_text(a)}</dt><dd>{_text(b)}</dd>' for a, b in pairs)}</dl>"


def _text(value: object) -> str:
    return html.escape(printable(value))
