"""Splits each line of an S0142, gzipped or not: FILE."""

import gzip
import sys

with (gzip.open if sys.argv[1].endswith(".gz") else open)(sys.argv[1], "rt") as file:
    for line in file:
        line.rstrip().split("|")
