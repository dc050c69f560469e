"""Accounting for a workbook's sheets: each is read, or known to be harmless, or warned of."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from netrel_sym.errors import keyword
from netrel_sym.io import ends
from netrel_sym.io.headers import MEMBERSHIP
from netrel_sym.io.text import Caution, first_few, squash
from netrel_sym.io.workbook import Book

_PROSE = (
    "about readme note comment remark info information cover title content index legend key instruction help "
    "description documentation glossary changelog history version revision licence license disclaimer reference"
)
_PARTS = (
    "nodes",
    "demands",
    "groups",
    "scenarios",
    "asset_types",
    "devices",
)  # of a network, each under the keyword that reads it
_SIGNS: dict[str, list[tuple[str, ...]]] = {  # the sets of headers that show each other kind of table
    "options": [("option", "cost")],
    "costs": [("model", "scale"), ("model", "formula"), ("model", "cost")],
    "inputs": [("errorfactor",), ("class", "distribution")],
    "lifetimes": [("distribution",)],
    "classes": [("class", "count")],
}
_HEAD = 20  # the rows in which those are sought


@dataclass
class Ledger:
    """The workbooks that were opened, by their digests, and what each sheet that was read gave."""

    books: dict[bytes, Book] = field(default_factory=dict)
    read: dict[tuple[bytes, str], str] = field(default_factory=dict)

    def enter(self, book: Book, title: str, what: str) -> None:
        """Record that a sheet was read as the table of `what`."""
        self.books.setdefault(book.digest, book)
        self.read[book.digest, title] = what

    def beside_network(self, wanting: Mapping[str, bool], chosen: bool) -> Iterator[str]:
        """Notes on the sheets left over once a network is read. It may be `wanting` the part that one holds.

        A user who has `chosen` the sheet of links has seen the others, and is not warned of those that are unknown.
        """
        for book in self.books.values():
            quiet: list[str] = []
            doubtful: list[str] = []
            gave = {what for (digest, _), what in self.read.items() if digest == book.digest}
            of_links = "links" in gave
            for title, kind in self._unread(book).items():
                if wanting.get(kind):
                    yield Caution(
                        f"the sheet {title!r} was not read; to read it, "
                        f"{'unhide it and ' * (title in book.hidden)}give {keyword(kind, book.name)}"
                    )
                else:
                    (
                        quiet
                        if (chosen and of_links) or kind not in ("", "links", "devices", *gave)
                        else doubtful
                    ).append(title)
            if book.commented:
                yield Caution(
                    f"{book.name}: the comments on cells were not read; put what matters in a column"
                )
            if quiet:
                yield f"{book.name}: {_named(book, quiet)} not read as part of the network"
            if doubtful:
                yield _caution(book, doubtful, of_links)

    def beside_study(self, what: str) -> Iterator[Caution]:
        """The same for a table of costs, say. Where its workbook has links, reading those accounts for the rest."""
        for book in self.books.values():
            kinds = self._unread(book)
            suspect = (what,) if "links" in kinds.values() else (what, "")
            if doubtful := [title for title, kind in kinds.items() if kind in suspect]:
                yield _caution(book, doubtful, False)

    def _unread(self, book: Book) -> dict[str, str]:
        titles = [*(title for title, sheet in book.items() if sheet.lines), *book.skipped]
        return {title: _kind(book, title) for title in titles if (book.digest, title) not in self.read}


def _kind(book: Book, title: str) -> str:
    """What a sheet holds, by its title or else its header; '' if neither shows."""
    word = squash(title)
    for kind in ("links", *_PARTS, *_SIGNS):
        if word == squash(kind):
            return kind
    if word in MEMBERSHIP:
        return "groups"
    if word in ("switches", "valves"):
        return "devices"
    for _, cells in book[title].lines[:_HEAD] if title in book else ():
        if ends.pairs(list(map(str, cells)), others_known=False):
            return "links"
        header = set(map(squash, cells))
        for kind, signs in _SIGNS.items():
            if len(header) > 1 and any(map(header.issuperset, signs)):
                return kind
    return "prose" if word.removesuffix("s") in _PROSE.split() else ""


def _named(book: Book, titles: list[str]) -> str:
    hidden = [title for title in titles if title in book.hidden]
    which = "" if not hidden else " (hidden)" if hidden == titles else f" (hidden: {first_few(hidden)})"
    return (
        f"the sheets {first_few(titles, 12)}{which} were"
        if titles[1:]
        else f"the sheet {titles[0]!r}{which} was"
    )


def _caution(book: Book, titles: list[str], of_links: bool) -> Caution:
    fix = (
        f"choose the sheet of links with {keyword('sheet', 'NAME')}" if of_links else "call the sheet 'notes'"
    )
    return Caution(
        f"{book.name}: {_named(book, titles)} not read, and may matter; move what does to a sheet that is read, "
        f"and if nothing does, {fix}"
    )
