"""The largest input that gridnash reads. The largest public grid has 78,484 buses, in a file of 27 MB."""

from gridnash.errors import InputError

MOST_FILE_BYTES = 200_000_000
MOST_COMPRESSION = 100  # unpacked bytes of a workbook for each packed one; real ones have 5 to 20
MOST_ROWS = 500_000
MOST_SHEET_ROWS = 1_048_576  # with the empty ones: as many as a spreadsheet has
MOST_SHEET_COLUMNS = 16_384
MOST_NESTING = 1_000  # real files have about ten levels
MOST_PERIODS = 200_000  # a year of five-minute periods has 105,120
MOST_COLUMNS = 1_000
MOST_CELLS = 20_000_000
MOST_UNPACKING_BYTES = 1_000_000_000  # of memory, for the process that reads a netCDF or .mat file
MOST_UNPACKING_SECONDS = 30  # for that process, and one more for each MB


def check_size(source: object, count: int, most: int, things: str) -> None:
    """Refuse `count` things where `most` are allowed."""
    if count > most:
        raise InputError(f"{source}: too large; gridnash reads at most {most:,} {things}")
