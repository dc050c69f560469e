"""XML as a tree of elements that know their line. Entities are refused, never expanded."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any
from xml.sax import ContentHandler, SAXParseException

from netrel_sym.io.text import MAX_DEPTH, MAX_ROWS, TextFile, check_limit, tidy


@dataclass(slots=True)
class Element:
    """An element, named without its namespace."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list[Element] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The text directly inside."""
        return tidy("".join(self.pieces))

    def named(self, tag: str) -> list[Element]:
        """The children with this tag."""
        return [child for child in self.children if child.tag == tag]

    def within(self, tag: str) -> Iterator[Element]:
        """The descendants with this tag, in the file's order."""
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.within(tag)

    def strangers(self, known: Mapping[str, str]) -> Iterator[str]:
        """The tags below that are not `known`, which lists the children of each tag whose content is to be checked."""
        for child in self.children:
            if child.tag not in known[self.tag].split():
                yield f"<{child.tag}>"
            elif child.tag in known:
                yield from child.strangers(known)

    def others(self, *used: str) -> dict[str, str]:
        """The attributes but those `used`, and those of XML's or a program's own, which have a prefix."""
        own = ("xml", "parse.", "yfiles.")
        return {k: v for k, v in self.attributes.items() if not (k in used or ":" in k or k.startswith(own))}

    def need(self, name: str, file: TextFile) -> str:
        """The attribute, or the text of the one child, with this name."""
        found = [self.attributes[name]] if name in self.attributes else [c.text for c in self.named(name)]
        if len(found) != 1 or not found[0]:
            raise file.error(self.line, f"this <{self.tag}> needs exactly one {name!r}")
        return found[0]


class _TreeHandler(ContentHandler):
    def __init__(self, parser: Any, file: TextFile) -> None:
        super().__init__()
        self.parser, self.file = parser, file
        self.stack = [Element("", {}, 0)]

    def startElement(self, name: str, attrs: Any) -> None:
        attributes = {key: tidy(value) for key, value in attrs.items()}
        element = Element(name.rpartition(":")[2], attributes, self.parser.getLineNumber())
        check_limit(len(self.stack), MAX_DEPTH, "levels of nesting", self.file.place(element.line))
        self.stack[-1].children.append(element)
        self.stack.append(element)

    def endElement(self, name: str) -> None:
        self.stack.pop()

    def characters(self, content: str) -> None:
        if self.stack[-1].pieces or not content.isspace():
            self.stack[-1].pieces.append(content)


def parse_xml(file: TextFile) -> Element:
    """The root element."""
    from defusedxml import DefusedXmlException
    from defusedxml.sax import make_parser

    check_limit(file.text.count("<"), 5 * MAX_ROWS, "XML tags", file.name)
    parser = make_parser()
    builder = _TreeHandler(parser, file)
    parser.setContentHandler(builder)
    blank, mark, rest = file.text.partition("<")
    if rest.startswith("?xml") and not blank.strip():
        # The declaration has served, and must not follow blanks.
        declaration, _, rest = rest.partition("?>")
        mark = "\n" * declaration.count("\n")
    try:
        parser.feed((blank + mark + rest).encode("utf-8", "replace"))
        parser.close()
    except SAXParseException as error:
        raise file.error(error.getLineNumber() or 1, f"this is not valid XML: {error.getMessage()}") from None
    except DefusedXmlException:
        raise file.error(
            parser.getLineNumber(), "XML entities and external references are not read; remove the DOCTYPE"
        ) from None
    except (ValueError, LookupError) as error:  # a second declaration, with an encoding of its own
        raise file.error(1, f"this is not valid XML: {error}") from None
    return builder.stack[0].children[0]
