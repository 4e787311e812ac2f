"""What all answers share: their content, and the forms that it takes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol

from milp_shop.instances.json_file import json_text
from milp_shop.instances.output import FilePath, atomic_write, output_suffix
from milp_shop.instances.plant_keys import as_json
from milp_shop.instances.tables.export import write_workbook
from milp_shop.problem.dates import Clock
from milp_shop.problem.instance import Instance
from milp_shop.report.answers.cells import Cell, cell_text, cell_value
from milp_shop.report.suffixes import ANSWER_SUFFIXES
from milp_shop.support import display


class Picture(Protocol):
    """Its template draws it, and knows it as `picture`."""

    template: ClassVar[str]


@dataclass(frozen=True)
class Listing:
    """A table, and a sheet of the workbook. The short text has only its first `brief` rows."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    brief: int = 10

    @property
    def is_text(self) -> list[bool]:
        """For each column, whether it holds only words, which align left."""
        return [all(isinstance(row[c], str | None) for row in self.rows) for c in range(len(self.header))]

    def texts(self, clock: Clock) -> list[list[str]]:
        return [list(self.header), *([cell_text(cell, clock) for cell in row] for row in self.rows)]

    def with_labels(self, shop: Instance) -> Listing:
        """A table of orders ends with the shop's shown columns, such as the customer."""
        if self.header[0] != "order":
            return self
        labels, names = {job.name: job.labels for job in shop.jobs}, label_names(shop)
        rows = [[*row, *(labels.get(str(row[0]), {}).get(name) for name in names)] for row in self.rows]
        return replace(self, header=[*self.header, *names], rows=rows)


def label_names(shop: Instance) -> list[str]:
    return list(dict.fromkeys(name for job in shop.jobs for name in job.labels))


@dataclass(frozen=True)
class Content:
    """`sentences` answer the question. Tables without rows are left out."""

    title: str
    sentences: Sequence[str]
    parts: Sequence[Listing | Picture]

    @property
    def listings(self) -> list[Listing]:
        return [part for part in self.parts if isinstance(part, Listing) and part.rows]

    def text(self, clock: Clock) -> str:
        lines = [display.printable(sentence) for sentence in self.sentences]
        for listing in filter(lambda listing: listing.brief, self.listings):
            shown = listing.texts(clock)[: 1 + listing.brief]
            lines += ["", display.printable(listing.title), *display.aligned(shown, listing.is_text)]
            if len(listing.rows) > listing.brief:
                lines.append(f"and {len(listing.rows) - listing.brief} more, which an .html or .xlsx file lists")
        return "\n".join(lines)


@dataclass(frozen=True, repr=False, eq=False)
class Answer(ABC):
    """Printing it gives a short text."""

    instance: Instance

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Times are in the shop's unit."""

    @abstractmethod
    def _content(self) -> Content: ...

    def save(self, path: FilePath) -> None:
        """Write the answer to a file.

        Args:
            path: Its extension chooses the form: .html, .xlsx or .json.

        Raises:
            InputError: The extension is another, or the file cannot be written.
        """
        suffix = output_suffix(path, ANSWER_SUFFIXES, "an answer")
        with atomic_write(path) as temporary:
            if suffix == ".json":
                temporary.write_text(json_text(self.to_dict()), "utf-8")
            elif suffix == ".xlsx":
                write_workbook(temporary, self._sheets())
            else:
                temporary.write_text(self._html("answer.html"), "utf-8")

    @property
    def _clock(self) -> Clock:
        return self.instance.clock or Clock()

    def _document(self, question: str, **entries: object) -> dict[str, Any]:
        """The content of `to_dict`, after the keys that all answers have."""
        clock = {"clock": as_json(self.instance.clock)} if self.instance.clock else {}
        return {"question": question, "instance": self.instance.name, **clock, **entries}

    def _text(self, cell: Cell) -> str:
        """A date, a duration or a share, for a sentence."""
        return cell_text(cell, self._clock)

    def _full_content(self) -> Content:
        """For pages and sheets, which have room for more columns than a terminal."""
        content = self._content()
        parts = [part.with_labels(self.instance) if isinstance(part, Listing) else part for part in content.parts]
        return replace(content, parts=parts)

    def _sheets(self) -> dict[str, display.Table]:
        content = self._full_content()
        sheets: dict[str, display.Table] = {"Answer": [[content.title], *([line] for line in content.sentences)]}
        for listing in content.listings:
            rows = [[cell_value(cell, self._clock) for cell in row] for row in listing.rows]
            sheets[listing.title] = [list(listing.header), *rows]
        return sheets

    def _html(self, template: str) -> str:
        from milp_shop.report.templating import render

        return render(template, self._clock, content=self._full_content(), shop=self.instance)

    def __str__(self) -> str:
        return self._content().text(self._clock)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._content().sentences[0]}>"

    def _repr_html_(self) -> str:
        return self._html("answer_body.html")
