"""File formats alone: text, delimited files, workbooks, numbers and times."""
