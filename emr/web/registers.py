"""A register: a list that is sorted by its headings, paged, and exported as it is filtered."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from emr.formats.sheet import Sheet, Value
from emr.web.responses import ENDINGS, page_of, table_download


@dataclass(frozen=True)
class Column:
    heading: str
    value: Callable[[Any], Value]
    order_by: str = ""  # The field that sorts it, if it can be sorted.
    link: Callable[[Any], str] | None = None
    style: str = ""  # Its cells' class, such as "figure" or "nowrap".


class Heading(NamedTuple):
    column: Column
    direction: str  # As aria-sort has it, if the register is sorted by this column.
    next_sort: str


class Cell(NamedTuple):
    value: Value
    link: str
    style: str


class Register:
    """`items` are already filtered, and their own order settles ties. A list is sorted by value."""

    def __init__(
        self,
        request: HttpRequest,
        title: str,
        items: QuerySet[Any] | list[Any],
        columns: Sequence[Column],
    ) -> None:
        self._request, self.title, self._columns = request, title, columns
        self._sort = request.GET.get("sort", "")
        self._items = self._sorted(items)

    def _sorted(self, items: QuerySet[Any] | list[Any]) -> QuerySet[Any] | list[Any]:
        field = self._sort.removeprefix("-")
        if not (column := next((c for c in self._columns if field and c.order_by == field), None)):
            return items
        if not isinstance(items, list):
            return items.order_by(self._sort, *items.query.order_by)
        known = [item for item in items if column.value(item) is not None]
        blank = [item for item in items if column.value(item) is None]
        return sorted(known, key=column.value, reverse=field != self._sort) + blank  # type: ignore[arg-type]

    def export(self) -> HttpResponse | None:
        """The download, if the request asks for one."""
        if (ending := self._request.GET.get("export")) not in ENDINGS:
            return None
        lines = ([column.value(item) for column in self._columns] for item in self._items)
        sheet = Sheet(self.title, [column.heading for column in self._columns], lines)
        return table_download(sheet, self.title.lower().replace(" ", "-"), ending)

    def context(self) -> dict[str, Any]:
        """For `parts/register.html`."""
        page = page_of(self._request, self._items)
        lines = [(item, [self._cell(column, item) for column in self._columns]) for item in page]
        return {"page": page, "headings": list(map(self._heading, self._columns)), "lines": lines}

    def _heading(self, column: Column) -> Heading:
        field = column.order_by
        if field and self._sort == field:
            return Heading(column, "ascending", f"-{field}")
        return Heading(column, "descending" if field and self._sort == f"-{field}" else "", field)

    @staticmethod
    def _cell(column: Column, item: Any) -> Cell:
        return Cell(column.value(item), column.link(item) if column.link else "", column.style)
