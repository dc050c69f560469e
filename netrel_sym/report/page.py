"""A document as one HTML file that needs nothing else. The template escapes every string."""

import base64
import hashlib
import json
import math
from collections.abc import Sequence
from functools import cache, partial
from importlib import resources
from itertools import count

import jinja2
from markupsafe import Markup

from netrel_sym.report import drawing
from netrel_sym.report.document import Cells, Chart, Document
from netrel_sym.report.figures import render
from netrel_sym.report.mathml import mathml


def _asset(name: str) -> str:
    return resources.files("netrel_sym.report").joinpath(name).read_text(encoding="utf-8")


def _outline(mark: drawing.DeviceMark) -> str:
    return f"M{'L'.join(map(_short, mark.corners))}z"


def _plain_devices(marks: Sequence[drawing.DeviceMark]) -> dict[tuple[str, str, float], str]:
    """Those without details, as one path for each look."""
    outlines: dict[tuple[str, str, float], dict[str, None]] = {}
    for mark in marks:
        if not mark.details:
            outlines.setdefault((mark.fill, mark.edge, mark.edge_width), {})[_outline(mark)] = None
    return {look: "".join(each) for look, each in outlines.items()}


def _short(point: complex) -> str:
    return f"{round(point.real, 1):g} {round(point.imag, 1):g}"


def _plain_strokes(strokes: list[drawing.Stroke]) -> dict[tuple[int, bool], str]:
    """Those without details, as one path of straight lines for each grade, dashed or not."""
    lines: dict[tuple[int, bool], dict[str, None]] = {}
    for (start, *_, end), grade, dashed, details, *_ in strokes:
        if not details:
            lines.setdefault((grade, dashed), {})[f"M{_short(start)}l{_short(end - start)}"] = None
    return {look: "".join(each) for look, each in lines.items()}


def _plain_dots(dots: list[drawing.Dot]) -> dict[tuple[str, float], str]:
    """The same for each fill and radius, as lines of no length with round ends. Blank dots would only hide links."""
    points: dict[tuple[str, float], dict[str, None]] = {}
    for dot in dots:
        if not dot.details and dot.fill != "#ffffff":
            points.setdefault((dot.fill, dot.radius), {})[f"M{_short(dot.at)}h0"] = None
    return {look: "".join(each) for look, each in points.items()}


def _arrowheads(shapes: drawing.Drawing) -> dict[int, str]:
    """For each grade, one path. A link without details gets none."""
    paths: dict[int, str] = {}
    for stroke in (each for each in shapes.strokes if each.one_way and each.details):
        corners = "L".join(map(_short, stroke.arrowhead(shapes.widths[stroke.grade])))
        paths[stroke.grade] = f"{paths.get(stroke.grade, '')}M{corners}z"
    return paths


def _island_dots(shapes: drawing.Drawing) -> str:
    """Each dot's number among those with details, or else its point."""
    numbers = count()
    names = [str(next(numbers)) if dot.details else _short(dot.at) for dot in shapes.dots]
    return ",".join(names[place] if place >= 0 else "-1" for place in shapes.island_dots)


def _band(band: drawing.Band) -> str:
    """Its links, and a circle round each of its nodes."""
    rings = (
        f"M{dot.at.real - dot.radius:.1f} {dot.at.imag:.1f}a{dot.radius:.1f} {dot.radius:.1f} 0 1 0 0 -.01"
        for dot in band.dots
    )
    return "".join([*(stroke.path for stroke in band.strokes), *rings])


def _bars(column: Cells) -> list[int]:
    """Each bar's length, in hundredths of a whole one. A range gets none, since a bar would read as a number."""
    values = [value if math.isfinite(value) else 0.0 for value in column.values or ()]
    longest = column.full or max(values, default=0.0) or 1.0
    return [0 if row in column.ranges else round(100 * value / longest) for row, value in enumerate(values)]


def _image(chart: Chart) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render(chart, "svg")).decode()


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "px": "{:.1f}".format,
        "key": lambda value: "" if math.isnan(value) else f"{min(value, 1e308):.10g}",
        "outline": _outline,
        "plain_devices": _plain_devices,
        "json": partial(json.dumps, separators=(",", ":"), allow_nan=False),
        "plain_strokes": _plain_strokes,
        "plain_dots": _plain_dots,
        "island_dots": _island_dots,
        "arrowheads": _arrowheads,
        "band": _band,
        "bars": _bars,
        "image": _image,
        "mathml": mathml,
    }
    return environment.from_string(_asset("page.html.j2"))


def html(document: Document) -> str:
    """The page. Its policy lets the browser run only the page's own script, and fetch nothing."""
    script = _asset("page.js") + _asset("zones.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    assets = {"style": Markup(_asset("page.css")), "script": Markup(script), "digest": digest}
    return _template().render(document=document, look=drawing, **assets) + "\n"
