"""Unzips a D0265 and splits each line: ZIP."""

import io
import sys
import zipfile

with zipfile.ZipFile(sys.argv[1]) as archive:
    for line in io.TextIOWrapper(archive.open(archive.namelist()[0])):
        line.rstrip().split("|")
