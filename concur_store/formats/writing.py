"""Writing a file whole or not at all."""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path, PurePosixPath

from ..domain.basics.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block succeeds."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file. Name a file to write.")
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def write(path: Path, content: bytes) -> Path:
    with replacing(path) as draft:
        draft.write_bytes(content)
    return path


def below(folder: Path, files: Iterable[tuple[str, bytes]]) -> dict[Path, bytes]:
    """Places for named files inside `folder`, whatever their names say. Namesakes that differ are numbered."""
    placed: dict[Path, bytes] = {}
    for name, content in files:
        path = first = folder.joinpath(*(part for part in PurePosixPath(name).parts if part.strip("./")))
        for number in count(2):
            if placed.setdefault(path, content) == content:
                break
            path = first.with_stem(f"{first.stem}-{number}")
    return placed
