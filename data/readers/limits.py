"""Sizes that no real file reaches, past which reading stops before memory or the disk runs out."""

MB = 2**20

MAX_COLUMNS = 100_000
MAX_LINE_BYTES = 8 * MB
MAX_PREAMBLE_ROWS = 10_000
MAX_SHEET_CELLS = 50_000_000
MAX_JSON_DOCUMENT_BYTES = 512 * MB
MAX_ARCHIVE_MEMBERS = 100_000
MAX_UNPACKED_BYTES = 100_000 * MB
MAX_PACKING_RATIO = 200
_ANY_RATIO_BELOW_BYTES = 64 * MB


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise ValueError(
            f"has {count:,} columns, and the limit is {MAX_COLUMNS:,}; split it, or export it as long rows"
        )


def check_unpacked(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise ValueError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // MB:,} MB; split it")
    if unpacked_bytes > max(_ANY_RATIO_BELOW_BYTES, MAX_PACKING_RATIO * packed_bytes):
        raise ValueError(
            f"unpacks to more than the limit of {MAX_PACKING_RATIO} times its size; if it is real data, unpack it first"
        )
