"""The marks of an .xls workbook, the format of Excel before 2007."""

import io

import xlrd

from .marks import Marks, Survey, failed, unit_in_format

# The record DATEMODE with the value 1, and the start of PRECISION, which follows it.
_DATES_FROM_1904 = bytes.fromhex("220002000100 0e000200")
_UNSURVEYED = (
    "Only the values of this workbook could be read, so merged cells, units in number formats "
    "and failed formulas went unseen. Save it as .xlsx to have them checked."
)


def survey_xls(content: bytes) -> Survey:
    try:
        return _survey(content)
    except MemoryError:
        raise
    except Exception:  # xlrd is stricter than the reader of values, and fails in many ways.
        return Survey({}, _DATES_FROM_1904 in content, content, (_UNSURVEYED,))


def _survey(content: bytes) -> Survey:
    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        logfile=io.StringIO(),
        ignore_workbook_corruption=True,
    )
    codes = (book.format_map.get(style.format_key) for style in book.xf_list)
    units = [unit_in_format(code.format_str or "") if code else "" for code in codes]
    sheets = {}
    for sheet in book.sheets():
        marks = sheets[sheet.name] = Marks()
        for top, bottom, left, right in sheet.merged_cells:
            marks.merged.append(((top, left), (bottom - 1, right - 1)))
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    marks.faults[row, column] = failed(xlrd.error_text_from_code.get(cell.value))
                elif cell.ctype == xlrd.XL_CELL_NUMBER and units[cell.xf_index]:
                    marks.units[row, column] = units[cell.xf_index]
    return Survey(sheets, book.datemode == 1, content)
