"""A document as Markdown, in the dialect of GitHub."""

import re
from collections.abc import Iterable, Mapping
from urllib.parse import quote

from netrel_sym.report.document import Block, Chart, Code, Document, FactList, Items, Listing, Map, Math, Text

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
_SPECIAL = re.compile(r"[\\`*_\[\]|#~$!@&<>]|:(?=\S)|(?<=www)\.|^[-+=]|(?<=\d)[.)](?=\s)")


def escape(text: str) -> str:
    """Text that no renderer takes for markup, mathematics or a link."""
    return _SPECIAL.sub(lambda match: _ENTITIES.get(match[0], "\\" + match[0]), text.strip()).replace(
        "\n", "; "
    )


def _list(items: Iterable[str], marker: str = "-") -> str:
    return "\n".join(f"{marker} {item}" for item in items)


def _table(table: Listing) -> str:
    rows = [
        [escape(column.title) for column in table.columns],
        ["---" if column.values is None else "---:" for column in table.columns],
    ]
    shown = min(table.size, table.visible or table.size)
    rows += [[escape(column.cells[row]) for column in table.columns] for row in range(shown)]
    text = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    text = f"### {escape(table.title)}\n\n{text}" if table.title else text
    return text + (f"\n\nThese are the first {shown} of {table.size:,}." if shown < table.size else "")


def _block(block: Block, images: Mapping[str, str]) -> str:
    match block:
        case Text():
            return escape(block.text)
        case Items():
            return f"### {escape(block.title)}\n\n{_list(map(escape, block.items))}"
        case FactList():
            return _list(f"**{escape(name)}:** {escape(value)}" for name, value in block.pairs)
        case Code():
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", block.text))])
            return f"{fence}sh\n{block.text}\n{fence}"
        case Listing():
            return _table(block)
        case Math():
            return f"```math\n{block.latex}\n```"
        case Map():
            return _block(block.chart, images)
        case Chart():
            caption = escape(block.caption)
            return (
                f"![{block.name}]({quote(images[block.name])})\n\n{caption}" if block.name in images else ""
            )


def markdown(document: Document, images: Mapping[str, str]) -> str:
    """The text. `images` gives the relative path of each chart that has a file; the others are left out."""
    parts = [f"# {escape(document.title)}", escape(document.subtitle)]
    parts.append(f"**{escape(document.verdict)}** {escape(document.lead)}")
    parts += [f"> **Warning:** {escape(warning)}" for warning in document.warnings]
    parts.append(
        _list(
            f"{escape(name)}: **{escape(value)}** ({escape(note)})" for name, value, note, _ in document.tiles
        )
    )
    parts.append(escape(document.remark))
    for title, text, items, numbered in document.findings:
        lines = (f"{escape(name)}: **{escape(remark)}**" for name, remark in items)
        parts += [f"## {escape(title)}", escape(text), _list(lines, "1." if numbered else "-")]
    for section in document.sections:
        if blocks := list(filter(None, (_block(block, images) for block in section.blocks))):
            parts += [f"## {escape(section.title)}", *blocks]
    return "\n\n".join(filter(None, parts)) + "\n"
