"""A delimited text file: a few first rows to inspect, and a body in chunks."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO

import pandas as pd

from cellfade.errors import InputError
from cellfade.readers import limits

_CHUNK_CHARACTERS = 2**23
_DELIMITERS = (",", "\t", ";", "|", " ")
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class TextSheet:
    """A delimited file, read with one guess at its delimiter."""

    def __init__(self, path: Path, encoding: str, delimiter: str, lines: list[str]) -> None:
        self.name, self.delimiter = str(path), delimiter
        self._path, self._encoding = path, encoding
        self.head = [self._split(line) for line in lines]

    def body(
        self, start: int, width: int, wanted: list[int], decimal: str, report: list[str]
    ) -> Iterator[pd.DataFrame]:
        """The wanted columns from row `start` on, indexed by line number."""
        short_lines, last_line, last_text = [], 0, "\n"
        with self._path.open(encoding=self._encoding, errors="replace") as file:
            for _ in islice(file, start):
                pass
            for numbers, lines in self._records(file, start):
                for at, line in enumerate(lines):
                    plain = '"' not in line and self.delimiter != " "
                    if plain and line.count(self.delimiter) == width - 1:
                        continue
                    cells = self._split(line)
                    if any(cells[width:]):
                        raise InputError(
                            f"{self.name}: line {numbers[at]} has {len(cells)} fields but the "
                            f"header has {width}; quote values that hold {self.delimiter!r}"
                        )
                    if len(cells) < width and re.match(r"[-+.]?\d", cells[0] if cells else ""):
                        short_lines.append(numbers[at])
                    lines[at] = self._join((cells + [""] * width)[:width])
                last_line, last_text = numbers[-1], lines[-1]
                chunk = pd.read_csv(
                    io.StringIO("".join(lines)),
                    sep=self.delimiter,
                    names=range(width),
                    usecols=wanted,
                    decimal=decimal if decimal != self.delimiter else "\0",
                    keep_default_na=False,
                    na_values=[""],
                    skipinitialspace=self.delimiter != " ",
                    skip_blank_lines=False,
                    float_precision="round_trip",
                    low_memory=False,
                )
                if len(chunk) != len(numbers):
                    raise InputError(f"{self.name}: unbalanced quotes after line {numbers[0]}")
                yield chunk.set_axis(numbers)
        if short_lines == [last_line]:
            raise InputError(f"{self.name}: line {last_line} stops short; the file looks cut off")
        if short_lines:
            report.append(f"{self.name}: {len(short_lines)} short line(s) were padded with blanks")
        if not last_text.endswith("\n"):
            report.append(f"{self.name}: the last line has no line end; check that it is whole")

    def _records(self, file: IO[str], number: int) -> Iterator[tuple[list[int], list[str]]]:
        """Batches of records with their line numbers. A quoted value may span lines."""
        numbers: list[int] = []
        lines: list[str] = []
        size, in_quotes = 0, False
        while line := _read_line(file, self.name):
            number += 1
            if in_quotes:
                lines[-1] += line
                if len(lines[-1]) > limits.MAX_LINE_CHARACTERS:
                    break
            elif line.isspace():
                continue
            else:
                if size > _CHUNK_CHARACTERS:
                    yield numbers, lines
                    numbers, lines, size = [], [], 0
                numbers.append(number)
                lines.append(line)
            size += len(line)
            if '"' in line and line.count('"') % 2:
                # A lone quote inside a value, as in 5", opens nothing.
                in_quotes = not in_quotes and f'{self.delimiter}"' in self.delimiter + line
        if in_quotes:
            raise InputError(f"{self.name}: the quote on line {numbers[-1]} is never closed")
        if lines:
            yield numbers, lines

    def _split(self, line: str) -> list[str]:
        if self.delimiter == " ":
            # A unit in brackets belongs to the name before it.
            line = re.sub(r"(?<=\w) (?=[(\[])", "", line.strip().replace("\t", " "))
        try:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"{self.name}: not a readable table ({error})") from error
        return [cell.strip() for cell in cells]

    def _join(self, cells: list[str]) -> str:
        return self.delimiter.join('"' + cell.replace('"', '""') + '"' for cell in cells) + "\n"


def open_text(path: Path, encoding: str | None, report: list[str]) -> list[TextSheet]:
    """The file as read with each delimiter that occurs in it."""
    with path.open("rb") as file:
        start = file.read(2**20)
    encoding = encoding or _detect_encoding(start, path, report)
    try:
        with path.open(encoding=encoding, errors="replace") as text:
            lines = list(islice(iter(lambda: _read_line(text, str(path)), ""), limits.HEAD_ROWS))
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read with --encoding {encoding} ({error})") from error
    if any("\0" in line for line in lines):
        raise InputError(f"{path}: a binary file, not a table; export it as CSV, text or xlsx")
    used = [mark for mark in _DELIMITERS if mark == "," or any(mark in line for line in lines)]
    return [TextSheet(path, encoding, mark, lines) for mark in used]


def _read_line(file: IO[str], name: str) -> str:
    line = file.readline(limits.MAX_LINE_CHARACTERS)
    if len(line) == limits.MAX_LINE_CHARACTERS:
        raise InputError(f"{name}: a line is longer than the limit of {len(line):,} characters")
    return line


def _detect_encoding(start: bytes, path: Path, report: list[str]) -> str:
    for mark, encoding in _BOMS.items():
        if start.startswith(mark):
            return encoding
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if start[offset::2].count(0) > len(start) / 4 > start[1 - offset :: 2].count(0):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        report.append(f"{path}: not UTF-8, so read as Windows-1252 (--encoding overrides)")
        return "cp1252"
    return "utf-8"
