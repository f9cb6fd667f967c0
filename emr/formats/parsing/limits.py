"""How much we take in. Each limit is well above the largest real file of its kind."""

from emr.formats.parsing.problems import Refused

MB = 1024 * 1024

FILE_BYTES = 1024 * MB
UNZIPPED_BYTES = 1024 * MB
PACKED_BYTES = 500 * MB  # PostgreSQL sends a value as hexadecimal, in at most 1,024 MB.
# Half-hourly data is read in bulk. Everything else is read row by row, and so has less room.
TABLE_BYTES = 100 * MB
PARTY_FILE_BYTES = 10 * MB  # Read while the sender waits.
EMAIL_BYTES = 100 * MB
ATTACHMENT_BYTES = 20 * MB
ATTACHMENTS = 10  # With one entry or message.
CASE_ATTACHMENTS = 50
BUNDLE_FILES = 500  # In an email or a zip, with all that is nested in it.
BUNDLE_DEPTH = 5
TABLE_ROWS = 1_048_576
SERIES_DAYS = 1_000_000  # One meter on one day, or one class in a D0265.
WORKBOOK_UNZIPPED_BYTES = 500 * MB
WORKBOOK_SHEETS = 100
WORKBOOK_CELLS = 25_000_000  # From A1 to the last row and column used, on all its sheets.
WORKBOOK_SECONDS = 60  # To open one, with two more for each MB.
D0355_BYTES = 10 * MB
FLOW_RECORDS = 5_000_000  # Of the types that we read. A whole market's S0142 has about 250,000.
JSON_ENTRIES = 200_000
LINE_CHARACTERS = 1_000_000
COLUMNS = 500
TEXT_CHARACTERS = 2_000
MESSAGE_CHARACTERS = 10_000
DAYS_ON_A_PAGE = 366


def check_size(size: int, limit: int, what: str = "The file") -> None:
    if size > limit:
        raise Refused(
            f"{what} is {size / MB:,.0f} MB, over the limit of {limit // MB:,} MB. "
            "Split it and load the parts."
        )
