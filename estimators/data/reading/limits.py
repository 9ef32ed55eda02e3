"""How large an input may be. The limits keep a wrong file from filling the memory."""

from ...errors import InputError

BYTES = 200_000_000
UNZIPPED_BYTES = 100_000_000
ROWS = 5_000_000
COLUMNS = 16_384
CELLS = 20_000_000
LABEL_CHARACTERS = 200


def check_size(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise InputError(
            f"the input has more than {limit:,} {unit}, which is the limit; keep only the rows "
            "and columns to fit, or pass arrays to Data(times, values, series)"
        )


def check_shape(rows: int, columns: int) -> None:
    check_size(rows, ROWS, "rows")
    check_size(columns, COLUMNS, "columns")
    check_size(rows * columns, CELLS, "cells")
