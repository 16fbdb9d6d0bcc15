"""Opening a table in whichever format it is. The content decides, because names often lie."""

from collections.abc import Iterator
from contextlib import contextmanager

from .. import storage
from ..errors import InputError
from ..storage import StrPath
from .delimited import read_delimited
from .frames import read_parquet
from .json_records import read_json
from .sheet import MOST_BYTES, TOO_LARGE, Recognise, Sheet
from .text import find_encoding, open_text

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PACKED = (b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ", b"7z\xbc\xaf")


@contextmanager
def naming(path: StrPath | None) -> Iterator[None]:
    """Put the file's name on every mistake found while it is read."""
    try:
        yield
    except InputError as error:
        raise InputError(error.problems, error.file or path) from None
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}.", path) from None


def open_table(
    path: StrPath,
    recognise: Recognise | None,
    sheet: str | None = None,
    encoding: str | None = None,
    several: bool = False,
) -> Sheet:
    """The table under the row in which `recognise` finds the most columns.

    Without `recognise` there is no header, and the columns are named by their numbers. Spaces
    then part them only if `several` columns are wanted and nothing else does.
    """
    storage.check_file(path, MOST_BYTES, TOO_LARGE)
    with open(path, "rb") as file:
        head = file.read(4096)
    if head.startswith(_WORKBOOKS):
        from .workbooks.reading import read_workbook

        return read_workbook(path, recognise, sheet)
    if head.startswith(b"PAR1") and not head[4:5].isalnum():
        return read_parquet(path, recognise is not None)
    if head.startswith(_PACKED):
        raise InputError("the file is compressed. Unpack it first.")
    encoding, notes = find_encoding(path, head, encoding)
    with open_text(path, encoding) as text:
        start = text.read(4096).lstrip()
    if start.startswith(("<?xml", "<html", "<table", "<!DOCTYPE")):
        raise InputError("this is a web page or XML, not a table. Save it as CSV or .xlsx.")
    if any(line.lstrip("[ ").startswith('{"') for line in start.splitlines()[:3]) or (
        start.lstrip("[ \t\n").startswith("{")
    ):
        table = read_json(path, encoding)
    else:
        table = read_delimited(path, encoding, recognise, several)
    table.notes += notes
    return table
