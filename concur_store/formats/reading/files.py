"""Finding and opening files, within limits."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from ...domain.basics.errors import InputError
from ...domain.basics.source import SourceFile

MOST_FILE_BYTES = 500_000_000
MOST_UNPACKED_BYTES = 2_000_000_000
MOST_ZIP_MEMBERS = 10_000
Source = Path | SourceFile


def open_file(path: Path, root: Path | None = None) -> SourceFile:
    name = path.relative_to(root).as_posix() if root else path.name
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file.")
        size = path.stat().st_size
        if size > MOST_FILE_BYTES:
            raise InputError(
                f"{path} is {size / 1e6:,.0f} MB, over the limit of {MOST_FILE_BYTES / 1e6:,.0f} MB for one "
                "file. Split it: an import takes several files."
            )
        return SourceFile(name.encode(errors="replace").decode(), path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def folder(path: Path) -> Path:
    if not path.is_dir():
        raise InputError(f"{path} is not a folder." if path.exists() else f"{path} does not exist.")
    return path


def find(root: Path, relative: str) -> Path:
    """The file or folder below `root`, in whatever letter case it has."""
    path = root
    for part in PurePosixPath(relative).parts:
        if not (path / part).exists():
            same = [p.name for p in folder(path).iterdir() if p.name.casefold() == part.casefold()]
            if not same:
                raise InputError(f"{root} has no {relative}.")
            part = min(same)
        path /= part
    return path


def is_litter(name: str) -> bool:
    """True for what operating systems and spreadsheets leave beside real files."""
    return any(part.startswith((".", "~$", "__MACOSX")) for part in PurePosixPath(name).parts)


def files_below(root: Path, *suffixes: str) -> list[Path]:
    return sorted(
        path
        for path in root.rglob("*")
        if path.suffix.lower() in suffixes and path.is_file() and not is_litter(path.relative_to(root).as_posix())
    )


def open_all(paths: Sequence[Source], *suffixes: str) -> list[SourceFile]:
    """The files that were named, and those of the given kinds in the folders that were named."""
    files = []
    for path in paths:
        if isinstance(path, SourceFile):
            files.append(path)
        elif not path.is_dir():
            files.append(open_file(path))
        elif below := files_below(path, *suffixes):
            files += [open_file(each, path) for each in below]
        else:
            raise InputError(f"{path} has no file that ends in {' or '.join(suffixes)}.")
    if not files:
        raise InputError("Name at least one file or folder to import.")
    return list(dict.fromkeys(files))


def open_zip(file: SourceFile) -> zipfile.ZipFile:
    """Open a zip or a workbook, refusing one that would unpack past the limits."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(file.content))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{file.name} is damaged, or is not the kind of file that its name says.") from None
    size = sum(member.file_size for member in archive.infolist())
    if size > MOST_UNPACKED_BYTES or len(archive.infolist()) > MOST_ZIP_MEMBERS:
        raise InputError(
            f"{file.name} unpacks to {size / 1e6:,.0f} MB in {len(archive.infolist()):,} files, over the limit "
            f"of {MOST_UNPACKED_BYTES / 1e6:,.0f} MB in {MOST_ZIP_MEMBERS:,} files."
        )
    return archive


def zip_members(file: SourceFile) -> Iterator[SourceFile]:
    archive = open_zip(file)
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        if not member.is_dir() and not is_litter(member.filename):
            try:
                yield SourceFile(f"{file.name}/{member.filename}", archive.read(member))
            except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
                raise InputError(f"{file.name}: {member.filename} cannot be unpacked: {error}.") from None
