"""The marks of the devices on a map: a shape for each type, on the link and near the end at which it sits."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import cycle

from netrel_sym.io.text import printable
from netrel_sym.model.devices import Device
from netrel_sym.report.answer import NetworkAnswer
from netrel_sym.report.devices.words import timing
from netrel_sym.report.drawing import DeviceMark, Dot, Stroke

Shape = tuple[complex, ...]

FEW_DEVICES = 100  # labels keep clear of up to so many
_IN_LEGEND = 7  # looks; rarer types share one
_LARGEST, _SMALLEST = 5.0, 2.0  # half a mark's length, in pixels
_SHAPES: dict[str, Shape] = {  # they turn with their links, so none is another one turned
    "breaker": (0.9 + 0.9j, -0.9 + 0.9j, -0.9 - 0.9j, 0.9 - 0.9j),
    "valve": (1 + 0.8j, 1 - 0.8j, -1 + 0.8j, -1 - 0.8j),
    "switch": (-1.4j, 1.1 + 0.7j, -1.1 + 0.7j),  # across the link, or it would read as a flow
    "fuse": (0.35 + 1.1j, -0.35 + 1.1j, -0.35 - 1.1j, 0.35 - 1.1j),
    "recloser": tuple((0.55 if turn % 2 else 1.4) * (-1) ** (turn / 5) for turn in range(10)),
    "tie": tuple(1.1 * (-1) ** (turn / 3) for turn in range(6)),
}
_CROSS: Shape = tuple((0.45 if turn % 2 else 1.4) * (-1) ** ((turn + 1) / 4) for turn in range(8))
_CHEVRON: Shape = (-1.1j, 1.1 + 1j, 0.3j, -1.1 + 1j)


def device_marks(
    answer: NetworkAnswer,
    new: Sequence[Device],
    strokes: dict[Hashable, Stroke],
    dots: dict[Hashable, Dot],
    vast: bool,
) -> tuple[list[DeviceMark], list[DeviceMark]]:
    """A mark for each device, and for each `new` one that a plan buys; and their legend."""
    devices = [*answer.network.devices, *new]
    types = [name for name, _ in Counter(device.type for device in devices).most_common()]
    names = {name: name if place < _IN_LEGEND else "other" for place, name in enumerate(types)}
    shapes = _shapes(list(dict.fromkeys(names.values())))
    marks, legend = [], {}
    for place, device in enumerate(devices):
        is_new, name = place >= len(answer.network.devices), names[device.type]
        at, way = position(answer, device, strokes, dots)
        details = _details(answer, device, is_new) if is_new or not vast else ""
        size = 1.4 * _LARGEST if is_new else _LARGEST if device.normally_open else mark_size(answer)
        marks.append(DeviceMark(at, way * size, shapes[name], device.normally_open, is_new, details))
        label = printable(f"{'new ' * is_new}{name}".capitalize()) + ", open" * device.normally_open
        legend[label] = marks[-1]._replace(at=0j, way=_LARGEST, details=label)
    marks.sort(key=lambda mark: (mark.is_new, mark.is_open))  # the few that matter most go on top
    return marks, sorted(legend.values(), key=lambda mark: (mark.is_new, mark.is_open, mark.details))


def mark_size(answer: NetworkAnswer) -> float:
    """Half the length of a mark, which is less where there are many."""
    return min(_LARGEST, max(_SMALLEST, 55 / math.sqrt(len(answer.network.devices))))


def position(
    answer: NetworkAnswer, device: Device, strokes: dict[Hashable, Stroke], dots: dict[Hashable, Dot]
) -> tuple[complex, complex]:
    """A point on the device's link that is clear of its node if there is room, and the direction of the link there."""
    stroke, dot = strokes[device.link], dots[device.node]
    length = 2 * abs(stroke.at(0.5) - stroke.at(0)) or 1.0
    step = min(0.35, (dot.radius + 2.2 * mark_size(answer)) / length)
    t = step if stroke.curve[0] == dot.at else 1 - step
    way = (stroke.at(t + 0.01) - stroke.at(t - 0.01)) or 1
    return stroke.at(t), way / abs(way)


def _shapes(types: Sequence[str]) -> dict[str, Shape]:
    """The usual shape of each type that has one, and for the others those that are left."""
    usual = {name: _SHAPES[name] for name in types if name in _SHAPES}
    order = (_SHAPES["switch"], _CROSS, _CHEVRON, *_SHAPES.values())
    free = cycle([shape for shape in dict.fromkeys(order) if shape not in usual.values()])
    return {name: usual.get(name) or next(free) for name in types}


def _details(answer: NetworkAnswer, device: Device, is_new: bool) -> str:
    lines = [
        printable(device.id),
        f"{printable(device.type).capitalize()} on link {printable(device.link)} at {answer.node_names[device.node]}",
        *["Normally open"] * device.normally_open,
        f"Acts {timing(device)}",
        *["Bought in the plan"] * is_new,
    ]
    return "\n".join(lines)
