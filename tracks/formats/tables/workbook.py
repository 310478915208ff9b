"""A sheet of an xlsx workbook, as lines of tab-separated text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from tracks.formats.input_file import InputFile, max_unpacked_bytes
from tracks.formats.tables.size_limits import MAX_TITLE_LINES, MAX_WORKBOOK_BYTES, MAX_WORKBOOK_COLUMNS
from tracks.problems import BadInput, Problem, did_you_mean
from tracks.progress import report_progress

_MAX_SHEET_ROWS = 1 << 20
_BLOCK_ROWS = 10_000


def workbook_lines(
    file: InputFile, sheet_name: str | None, used_options: set[str] | None = None
) -> Iterator[list[str]]:
    """Yield the sheet's rows as lines, in blocks. Formulas give their saved values."""
    import openpyxl  # imported here to save start-up time

    content = io.BytesIO(file.read(MAX_WORKBOOK_BYTES))
    try:
        _check_size(content, file.name)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
            sheet = _choose_sheet(book.worksheets, sheet_name, file.name)
            rows = islice(_rows(sheet), _MAX_SHEET_ROWS)
        if used_options is not None and sheet.title.lower() == (sheet_name or "").lower():
            used_options.add("object")
        for done in range(0, _MAX_SHEET_ROWS, _BLOCK_ROWS):
            with warnings.catch_warnings(action="ignore"):
                lines = ["\t".join(map(_text, row)) for row in islice(rows, _BLOCK_ROWS)]
            if not lines:
                break
            yield lines
            report_progress("Reading rows of the workbook", done, None)
    except Problem:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip, XML and number parsers raise
        cause = f"the workbook is damaged, or is not xlsx ({type(error).__name__}: {str(error)[:100]})"
        raise BadInput(cause, "Save the sheet as CSV.", file=file.name) from error
    yield [""]


def _check_size(content: io.BytesIO, name: str) -> None:
    with zipfile.ZipFile(content) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > (max_bytes := min(MAX_WORKBOOK_BYTES, max_unpacked_bytes(content.getbuffer().nbytes))):
        raise BadInput(f"the workbook unpacks to over the limit of {max_bytes >> 20} MiB", "Save it as CSV.", file=name)


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    return (row[:MAX_WORKBOOK_COLUMNS] for row in sheet.iter_rows(values_only=True))


def _choose_sheet(sheets: list[Any], wanted: str | None, name: str) -> Any:
    by_title = {sheet.title.lower(): sheet for sheet in sheets}
    if wanted and wanted.lower() in by_title:
        return by_title[wanted.lower()]
    tables = [sheet for sheet in sheets if _holds_rows(sheet)] if len(sheets) > 1 else sheets
    if len(tables) <= 1:
        return (tables or sheets)[0]
    titles = [sheet.title for sheet in tables]
    if wanted:
        raise BadInput(f"the workbook has no sheet '{wanted}'", did_you_mean(wanted, titles), file=name)
    raise BadInput(f"several sheets hold tables: {', '.join(titles[:10])}", "Choose one with --object.", file=name)


def _holds_rows(sheet: Any) -> bool:
    rows = islice(_rows(sheet), MAX_TITLE_LINES)
    return any(sum(bool(re.match(r"[-+]?\.?\d", _text(value))) for value in row) >= 4 for row in rows)


def _text(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else re.sub(r'[\s"]', " ", str(value))
