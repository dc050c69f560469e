"""The report's figures. Each function draws on the `ax` given, or on a new pyplot figure, and returns the axes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netrel_sym._util.checks import whole
from netrel_sym._util.clock import NEVER
from netrel_sym.errors import InputError
from netrel_sym.model.probability import HOURS_PER_YEAR
from netrel_sym.model.questions import question_for
from netrel_sym.report.answer import Answer, NetworkAnswer, Subject
from netrel_sym.report.drawing import (
    BADGE_RADIUS,
    BAND_OPACITIES,
    BAND_WIDTH,
    BLUE,
    BOUGHT,
    BOUGHT_WIDTH,
    COLOURS,
    INK,
    MUTED,
    PURPLE,
    SITE_COLOURS,
    SITE_GROWTH,
    WIDTH,
    Band,
    DeviceMark,
    Drawing,
    along,
)
from netrel_sym.report.fonts import families
from netrel_sym.report.network_map.shapes import draw
from netrel_sym.report.plan_indices import INDICES
from netrel_sym.report.sensitivity import sensitivity
from netrel_sym.report.words import (
    downtime,
    duration,
    money,
    number,
    power_of_ten,
)
from netrel_sym.results.interval import Interval, interval_of, intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from netrel_sym.analysis.analysis import Analysis
    from netrel_sym.analysis.estimation import Estimate
    from netrel_sym.optimize import Plan
    from netrel_sym.uncertain import Uncertainty

RED, RULE = COLOURS[3], "#e3e7ec"
LEGEND_ROOM = 70  # pixels under the map, for each legend
_DOWNTIMES = [*(10.0**power for power in range(-6, 2)), 60, 600, 3600, 21600, 86400, 864000, 8640000]
_YEAR = HOURS_PER_YEAR * 3600  # in seconds, as those are


def plot_network(subject: Subject, *, ax: Axes | None = None) -> Axes:
    """The map of a network, coloured by each component's share of the downtime, and any sites by what they lose.

    Parameters
    ----------
    subject
        A network, or the result of `analyze` or `estimate`.
    ax
        The matplotlib axes to draw on, which are returned. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        An argument is wrong, or holds nothing that this can draw.
    """
    answer = Answer.of(subject)
    if not isinstance(answer, NetworkAnswer):
        raise InputError(
            f"plot_network draws a map, and cannot answer a problem with {answer.problem.structure.name}; "
            "use plot_importance"
        )
    drawing = draw(answer)
    return paint_map(drawing, _axes(ax, map_size(drawing)))


def plot_importance(subject: Subject, *, top: int = 15, ax: Axes | None = None) -> Axes:
    """Bars for the components' shares of the downtime, with any bounds or intervals.

    Parameters
    ----------
    subject
        A network, a system, or the result of `analyze` or `estimate`.
    top
        How many components to show.
    ax
        The matplotlib axes to draw on, which are returned. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        An argument is wrong, or holds nothing that this can draw.
    """
    top = whole(top, "top")
    return paint_importance(Answer.of(subject), top, _axes(ax, (8.4, 4.5)))


def plot_unreliability(subject: Subject, *, ax: Axes | None = None) -> Axes:
    """Q against the links' unreliability, as all of them fail from 100 times less to 100 times more often.

    For a `System`, all its components vary.

    Parameters
    ----------
    subject
        A network, a system, or the result of `analyze` or `estimate`.
    ax
        The matplotlib axes to draw on, which are returned. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        An argument is wrong, or holds nothing that this can draw.
    """
    answer = Answer.of(subject)
    return paint_sensitivity(sensitivity(answer, NEVER)[0], answer.network.per, _axes(ax), answer.varied)


def plot_budget(plan: Plan, *, curve: pd.DataFrame | None = None, ax: Axes | None = None) -> Axes:
    """The best Q, or the plan's other objective, against the budget, with the plan marked.

    Parameters
    ----------
    plan
        The plan.
    curve
        The result of `plan.curve`, if it has been worked out already.
    ax
        The matplotlib axes to draw on, which are returned. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    curve, ax = plan.curve() if curve is None else curve, _axes(ax)
    spent = plan.cost if plan.budget is None else plan.budget
    ax.xaxis.set_major_formatter(lambda value, _: money(value))
    if plan.objective != "loss":
        return _paint_index_curve(plan, curve, spent, ax)
    _band(ax, curve["budget"], curve, marker="o")
    q = interval_of(plan)
    _mark(ax, spent, q, "This plan", left=False)
    style_axes(ax, "Budget", "Unreliability Q" + ", first order" * _is_first_order(curve))
    _unreliability_axis(ax, plan.network.per)
    return ax


def _paint_index_curve(plan: Plan, curve: pd.DataFrame, spent: float, ax: Axes) -> Axes:
    key = next(key for key, (name, _) in INDICES.items() if name == plan.objective.upper())
    indices = plan.indices or {}
    ax.plot(curve["budget"], curve[key], "o-", color=BLUE, linewidth=2, markersize=4)
    ax.plot(spent, indices[key], "o", color=RED, markersize=7)
    text = f"This plan: {Interval.between(*indices[f'{key}_bounds']).text(number)}"
    ax.annotate(text, (spent, indices[key]), (9, 7), textcoords="offset points", color=RED, weight="bold")
    first_order = _is_first_order(curve) or key in indices.get("first_order", ())
    style_axes(ax, "Budget", ", ".join([*INDICES[key], *["first order"] * first_order]))
    return ax


def plot_estimates(estimates: Iterable[Estimate], reference: Analysis, *, ax: Axes | None = None) -> Axes:
    """Each estimate's interval, as a multiple of the reference's Q, or of its own estimate if its bounds are wide.

    Parameters
    ----------
    estimates
        Results of `estimate`.
    reference
        The result of `analyze` on the same network.
    ax
        The matplotlib axes to draw on, which are returned. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        An argument is wrong, or holds nothing that this can draw.
    """
    estimates, q = list(estimates), reference._best
    if not q:
        raise InputError(
            "the reference's unreliability is 0, so estimates cannot be drawn as multiples of it"
        )
    ax = _axes(ax)
    spans = np.reshape([(each.unreliability, *each.interval) for each in estimates], (-1, 3)) / q
    reach = abs(spans[:, 1:] - 1).max(axis=1)
    reach = (
        1.2 * max(reach[reach < 1].max(initial=0.0), reference.relative_gap if not reference.exact else 0)
        or 1.0
    )
    reach = min(max(reach, 1e-9), 1.2)
    if reference.exact:
        ax.axvline(1, color=INK, linewidth=1)
    else:
        ax.axvspan(*np.divide(reference.unreliability_bounds, q), color=RULE)
    for row, (each, (value, low, high)) in enumerate(zip(estimates, spans, strict=True)):
        colour = RED if each.suspect else BLUE
        ax.plot(np.clip([low, high], 1 - reach, 1 + reach), [row, row], color=colour, linewidth=2)
        if abs(value - 1) < reach and value:
            ax.plot(value, row, "o", color=colour, markersize=5)
        for end, marker in ((low, "<"), (high, ">")):
            if abs(end - 1) > reach:
                ax.plot(np.clip(end, 1 - reach, 1 + reach), row, marker, color=colour, clip_on=False)
    ax.set_yticks(range(len(estimates)), [each.method for each in estimates])
    ax.set(xlim=(1 - reach, 1 + reach), ylim=(len(estimates) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(lambda value, _: f"{round(100 * (value - 1), 10):+g}%".replace("+0%", "0"))
    style_axes(ax, "Difference from " + ("the exact Q" if reference.exact else "the bounded Q"), "")
    return ax


def map_size(drawing: Drawing) -> tuple[float, float]:
    """The map's size in inches."""
    legends = 1 + bool(drawing.site_grades) + bool(drawing.band_grades) + bool(drawing.devices)
    return WIDTH / 100, (drawing.height + LEGEND_ROOM * legends) / 100


def paint_map(drawing: Drawing, ax: Axes) -> Axes:
    """Draw the shapes, with text and lines in proportion to the axes."""
    from matplotlib import patheffects
    from matplotlib.collections import LineCollection, PolyCollection

    height = 100 * map_size(drawing)[1]
    ax.set(xlim=(0, WIDTH), ylim=(height, 0), aspect="equal")
    ax.set_axis_off()
    unit = 72 / ax.figure.dpi * min(ax.bbox.width / WIDTH, ax.bbox.height / height)  # points to a pixel
    strokes = drawing.strokes
    if drawing.bought:
        _paint_band(drawing.bought, ax, _bought_look(unit))
    for band in drawing.bands:
        if band.grade:
            _paint_band(band, ax, _band_look(band.grade, unit))
    points = along(strokes, np.linspace(0, 1, 13))
    lines = list(np.stack([points.real, points.imag], axis=-1))
    looks: dict[str, Any] = {
        "colors": [MUTED if stroke.dashed else COLOURS[stroke.grade] for stroke in strokes],
        "linewidths": [unit * drawing.widths[stroke.grade] for stroke in strokes],
        "linestyles": ["dashed" if stroke.dashed else "solid" for stroke in strokes],
    }
    if strokes:
        ax.add_collection(LineCollection(lines, capstyle="round", zorder=1, **looks))
    if arcs := [stroke for stroke in strokes if stroke.one_way]:
        heads = [[(p.real, p.imag) for p in arc.arrowhead(drawing.widths[arc.grade])] for arc in arcs]
        fills = [COLOURS[arc.grade] if arc.grade else MUTED for arc in arcs]
        ax.add_collection(PolyCollection(heads, facecolors=fills, linewidths=0, zorder=1.5))
    for square, marker in ((False, "o"), (True, "s")):
        if dots := [dot for dot in drawing.dots if dot.square == square]:
            at, sizes = np.array([dot.at for dot in dots]), [(2 * unit * dot.radius) ** 2 for dot in dots]
            fills, edges = [dot.fill for dot in dots], [dot.edge for dot in dots]
            ax.scatter(
                at.real, at.imag, sizes, fills, marker=marker, edgecolors=edges, linewidths=unit, zorder=2
            )
    _paint_devices(drawing.devices, ax, unit)
    centred: dict[str, Any] = {"ha": "center", "va": "center_baseline", "parse_math": False, "usetex": False}
    halo: list[Any] = [patheffects.withStroke(linewidth=3 * unit, foreground="white")]
    family = families(label.text for label in drawing.labels)
    for point, text, size, bold, colour in drawing.labels:
        font: dict[str, Any] = {
            "family": family,
            "size": 0.9 * size * unit,
            "weight": "bold" if bold else "normal",
            "color": colour,
        }
        ax.text(point.real, point.imag, text, path_effects=halo, **font, **centred)
    for point, target, rank in drawing.badges:
        ax.plot([point.real, target.real], [point.imag, target.imag], color=INK, linewidth=unit)
        ax.plot(point.real, point.imag, "o", color=INK, markersize=2 * BADGE_RADIUS * unit)
        ax.text(point.real, point.imag, str(rank), color="white", size=11 * unit, weight="bold", **centred)
    for point in drawing.crosses:
        ax.plot(point.real, point.imag, "X", color=INK, markeredgecolor="white", markersize=14 * unit)
    if drawing.scale_bar:
        length, name = drawing.scale_bar
        ax.plot([20, 20 + length], [drawing.height - 14] * 2, color=MUTED, linewidth=1.5 * unit)
        ax.text(20, drawing.height - 21, name, color=MUTED, size=11 * unit)
    _paint_legends(drawing, ax, unit, LEGEND_ROOM / height)
    return ax


def _paint_band(band: Band, ax: Axes, look: dict[str, Any]) -> None:
    """One line with gaps, so that it is no darker where members meet."""
    steps = np.append(np.linspace(0, 1, 13), np.nan)
    rings = (dot.at + dot.radius * np.exp(2j * np.pi * steps) for dot in band.dots)
    points = np.concatenate([*(np.array(list(map(each.at, steps))) for each in band.strokes), *rings])
    ax.plot(points.real, points.imag, zorder=0.5, **look)


def _paint_devices(marks: Sequence[DeviceMark], ax: Axes, unit: float) -> None:
    from matplotlib.collections import PolyCollection

    if marks:
        looks: dict[str, Any] = {
            "facecolors": [mark.fill for mark in marks],
            "edgecolors": [mark.edge for mark in marks],
            "linewidths": [unit * mark.edge_width for mark in marks],
        }
        corners = [[(point.real, point.imag) for point in mark.corners] for mark in marks]
        ax.add_collection(PolyCollection(corners, zorder=1.8, **looks))


def _band_look(grade: int, unit: float) -> dict[str, Any]:
    return {
        "color": PURPLE,
        "alpha": BAND_OPACITIES[grade],
        "lw": unit * BAND_WIDTH,
        "solid_capstyle": "round",
    }


def _bought_look(unit: float) -> dict[str, Any]:
    return {"color": BOUGHT, "lw": unit * BOUGHT_WIDTH, "solid_capstyle": "round"}


def _paint_legends(drawing: Drawing, ax: Axes, unit: float, room: float) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.path import Path

    key = partial(Line2D, [], [])
    parts = [
        key(color=COLOURS[g], linewidth=unit * drawing.widths[g], label=text) for g, text in drawing.grades
    ]
    parts += [key(color=MUTED, ls="dashed", lw=unit, label="Not built")] if drawing.unbuilt else []
    parts += [key(label="Bought", **_bought_look(0.4 * unit))] if drawing.bought else []
    parts += [
        key(color=drawing.mark_colour, marker="os"[square], ls="", label=text)
        for text, square in drawing.marks
    ]
    parts += [key(color=INK, marker="X", ls="", label="Out of service")] if drawing.crosses else []
    sites = [
        key(
            color=SITE_COLOURS[g],
            marker="o",
            mec=MUTED,
            ms=2 * unit * (3.4 + SITE_GROWTH * g),
            ls="",
            label=text,
        )
        for g, text in drawing.site_grades
    ]
    look: dict[str, Any] = {"fontsize": 11 * unit, "title_fontsize": 12 * unit, "frameon": False}
    bands = [key(label=text, **_band_look(grade, 0.7 * unit)) for grade, text in drawing.band_grades]
    devices = [
        key(
            marker=Path([(p.real, -p.imag) for p in (*mark.corners, 0j)], closed=True),
            mfc=mark.fill,
            mec=mark.edge,
            ms=11 * unit,
            ls="",
            label=mark.details,
        )
        for mark in drawing.device_legend
    ]
    legends = [
        (devices, "Devices"),
        (bands, "Shared risks"),
        (parts, drawing.titles[0] if drawing.grades else None),
        (sites, drawing.titles[1]),
    ]
    for row, (keys, title) in enumerate(legend for legend in legends if legend[0]):
        if earlier := row and ax.get_legend():
            ax.add_artist(earlier)
        legend = ax.legend(
            handles=keys,
            title=title,
            loc="lower center",
            bbox_to_anchor=(0.5, row * room),
            ncols=len(keys),
            **look,
        )
        if keys is devices:  # their types are the user's words
            for text in legend.get_texts():
                text.set(parse_math=False, usetex=False, family=families([text.get_text()]))


def paint_importance(answer: Answer, top: int, ax: Axes) -> Axes:
    """Draw the bars."""
    shown = answer.order[:top]
    lower, value, upper = np.nan_to_num(np.reshape([answer.shares[place] for place in shown], (-1, 3))).T
    rows = np.arange(len(shown))
    ax.barh(rows, value, height=0.65, color=RED)
    if not answer.settled:
        ax.hlines(rows, lower, upper, color=INK, linewidth=1)
    names = [name if len(name := answer.names[place]) <= 48 else name[:47] + "…" for place in shown]
    ax.set_yticks(rows, names, family=families(names), parse_math=False, usetex=False)
    ax.set_ylim(max(len(shown), 1) - 0.4, -0.6)
    ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    style_axes(ax, f"{answer.question.share_heading} ({answer.result.status})", "")
    ax.grid(False, axis="y")
    return ax


def paint_sensitivity(table: pd.DataFrame, per: str | None, ax: Axes, varied: str = "link") -> Axes:
    """Draw Q against the unreliability of the kind of component that is `varied`, with today's marked."""
    mean = f"mean_{varied}_unreliability"
    style_axes(
        ax, f"Mean unreliability of a {varied}", "Unreliability Q" + ", first order" * _is_first_order(table)
    )
    if len(table):
        _band(ax, table[mean], table)
        today = table[table["factor"] == 1]
        _mark(
            ax,
            today[mean].iloc[0],
            intervals(today, "unreliability")[0],
            "Today",
            left=True,
        )
        ax.set_xscale("log")
        _log_ticks(ax.xaxis, ax.get_xlim())
        _unreliability_axis(ax, per)
    return ax


def paint_draws(study: Uncertainty, likely: Interval, stated: Interval, ax: Axes) -> Axes:
    """Draw a histogram of Q on a log scale, with the stated Q and any target within reach marked."""
    values = study.unreliabilities[study.unreliabilities > 0]
    step = math.log(likely.upper / likely.lower) / 20  # so that the likely range ends between bars
    least, most = np.log(np.quantile(values, [0.001, 0.999]) / likely.lower) / step
    turns = np.arange(np.clip(math.floor(least), -40, 0), np.clip(math.ceil(most), 20, 60) + 1)
    edges = likely.lower * np.exp(step * turns)
    shares = np.histogram(values, edges)[0] / study.draws
    colours = np.where((turns[:-1] >= 0) & (turns[:-1] < 20), BLUE, SITE_COLOURS[1])
    ax.bar(edges[:-1], shares, np.diff(edges), align="edge", color=colours, edgecolor="white", linewidth=0.5)
    marks: list[tuple[str, Interval, str, Any]] = [("As stated", stated, INK, "solid")]
    if (target := study.target_unreliability) and edges[0] / 100 < target < edges[-1] * 100:
        marks.append(("Target", Interval.point(target), RED, "dashed"))
    for name, q, colour, style in marks:
        if q.lower > 0:
            label = f"{name}: {q.text(downtime)} a year"
            ax.vlines([q.lower, q.upper], 0, 1.1 * shares.max(), colour, style, label=label)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    ax.set_xscale("log")
    _log_ticks(ax.xaxis, ax.get_xlim())
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    style_axes(ax, "Unreliability Q", "Share of the draws")
    return ax


def _axes(ax: Axes | None, size: tuple[float, float] = (8.4, 3.3)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def style_axes(ax: Axes, x: str, y: str) -> None:
    ax.set_xlabel(x, color=MUTED)
    ax.set_ylabel(y, color=MUTED)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(COLOURS[0])
    ax.tick_params(which="both", length=0, pad=6, labelcolor=INK)
    ax.grid(color=RULE, linewidth=0.8)
    ax.set_axisbelow(True)


def _is_first_order(table: pd.DataFrame) -> bool:
    return "status" in table and bool((table["status"] == "first-order").any())


def _band(ax: Axes, x: pd.Series, table: pd.DataFrame, **look: Any) -> None:
    """A line where Q is known, and only a band where its bounds are far apart."""
    lower, upper = table["unreliability_lower"], table["unreliability_upper"]
    wide = upper > 1.05 * lower
    ax.plot(x, table["unreliability"].mask(wide), color=BLUE, linewidth=2, markersize=4, **look)
    if wide.any():
        label = "Range of the first-order figure" if _is_first_order(table) else "Guaranteed bounds"
        ax.fill_between(x, lower, upper, color=BLUE, alpha=0.2, linewidth=0, label=label)
        ax.legend(frameon=False, loc="best")


def _mark(ax: Axes, x: float, q: Interval, name: str, *, left: bool) -> None:
    ax.plot([x, x], [q.lower, q.upper], "o-", color=RED, markersize=7, zorder=3)
    offset, side = ((-9, 6), "right") if left else ((9, 7), "left")
    text = f"{name}: {q.text(downtime)} a year"
    ax.annotate(text, (x, q.upper), offset, textcoords="offset points", ha=side, color=RED, weight="bold")


def _log_ticks(axis: Any, limits: tuple[float, float]) -> None:
    from matplotlib import ticker

    decades = math.log10(limits[1] / limits[0])
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(5))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,), numticks=8))
    axis.set_minor_locator(ticker.NullLocator())

    def label(value: float, _: object) -> str:
        if decades >= 2.5 and limits[0] < 1e-4 and value != 1:
            return power_of_ten(round(math.log10(value)))
        return number(value, digits=6)

    axis.set_major_formatter(label)


def _unreliability_axis(ax: Axes, per: str | None) -> None:
    """A log scale for Q, with the downtime a year beside it."""
    if not ax.dataLim.y1 > 0:
        return
    ax.set_yscale("log")
    ax.margins(y=0.1)
    low, high = ax.get_ylim()
    ax.set_ylim(low, min(high, 1.5))
    _log_ticks(ax.yaxis, ax.get_ylim())
    marks = {duration(time): time / _YEAR for time in _DOWNTIMES if low < time / _YEAR < high}
    if len(marks) < 3:
        marks = {downtime(q): q for q in ax.get_yticks() if low <= q <= min(high, 1)}
    kept: dict[str, float] = {}
    for name, q in sorted(marks.items(), key=lambda mark: mark[1]):
        if not kept or math.log(q / max(kept.values())) > math.log(high / low) / 9:
            kept[name] = q
    right = ax.secondary_yaxis("right")
    right.set_ticks(list(kept.values()), list(kept))
    right.minorticks_off()
    right.set_ylabel(f"{question_for(per).downtime_noun.capitalize()} a year", color=MUTED)
    right.tick_params(length=0, pad=6, labelcolor=INK)
    right.spines["right"].set_visible(False)
