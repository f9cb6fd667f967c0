"""Copies a CSV file to a workbook with no styles: SOURCE TARGET."""

import csv
import sys
from pathlib import Path

from xlsxwriter import Workbook

with Path(sys.argv[1]).open(encoding="utf-8-sig") as source, Workbook(sys.argv[2]) as book:
    sheet = book.add_worksheet()
    for number, row in enumerate(csv.reader(source)):
        sheet.write_row(number, 0, row)
