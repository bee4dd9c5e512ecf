"""The rows of a large table as Arrow columns, which are typed without a Python object for each cell."""

import io
from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np

from ...domain.basics.arrays import Floats, Ints


class Cells(Sequence[str]):
    """A column of text."""

    def __init__(self, array: Any) -> None:
        self._array = array

    def __len__(self) -> int:
        return len(self._array)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> Any:
        return self._array[index].to_pylist() if isinstance(index, slice) else self._array[index].as_py()

    def __iter__(self) -> Iterator[str]:
        for first in range(0, len(self), 512):
            yield from self[first : first + 512]

    def take(self, indices: Sequence[int]) -> "Cells":
        return Cells(self._array.take(np.asarray(indices, dtype=np.int64)))

    def coded(self) -> tuple[Ints, list[str]]:
        """A code for each cell, and the distinct texts that the codes index."""
        encoded = self._array.dictionary_encode()
        return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()

    def has_points(self) -> bool:
        from pyarrow import compute

        return bool(compute.any(compute.match_substring(self._array, ".")).as_py())

    def floats(self, blank: float | None) -> Floats | None:
        """The values, if each cell is a plain finite number or, where there is a `blank`, empty."""
        import pyarrow
        from pyarrow import compute

        empty = compute.equal(compute.binary_length(self._array), 0).to_numpy(zero_copy_only=False)
        try:
            given = compute.if_else(empty, "0", self._array) if empty.any() and blank is not None else self._array
            values = np.array(given.cast("float64"))
        except pyarrow.ArrowInvalid:
            return None
        return np.where(empty, blank or 0.0, values) if np.isfinite(values).all() else None


def csv_columns(
    content: bytes, encoding: str, delimiter: str, skipped: int, lines: int, header: Sequence[str]
) -> Iterator[list[Cells]] | None:
    """The lines after the `skipped` ones, in pieces; or None unless each is one whole row, with a first cell."""
    import pyarrow
    from pyarrow import compute, csv

    if b'"' in content and b' "' in content:
        return None  # Arrow takes a quotation mark after a space for text.
    names = [str(position) for position in range(len(header))]
    block = max(1 << 23, 40_000 * len(header))
    try:
        table = csv.read_csv(
            io.BytesIO(content),
            csv.ReadOptions(
                use_threads=False, block_size=block, skip_rows=skipped, column_names=names, encoding=encoding
            ),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.string())),
        )
    except (pyarrow.ArrowException, ValueError):
        return None
    odd = compute.is_in(compute.utf8_trim_whitespace(table.column(0)), pyarrow.array(["", header[0].strip()]))
    if len(table) != lines - skipped or compute.any(odd).as_py():
        return None
    return ([Cells(column) for column in batch.columns] for batch in table.to_batches())
