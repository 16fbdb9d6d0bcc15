"""The marks of an .xls workbook, the format of Excel before 2007."""

import io

import xlrd

from .marks import Marks, Survey, failed, unit_in_format


def survey_xls(content: bytes) -> Survey:
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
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
