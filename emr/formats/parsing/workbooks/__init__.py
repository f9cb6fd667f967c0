"""Opening a workbook, which `sheets.py` has done in a process of its own.

python-calamine gives the values. It reads an error or an uncalculated formula as a blank or a
zero, and does not show hidden rows, so a module for each format finds those in the file itself.
"""
