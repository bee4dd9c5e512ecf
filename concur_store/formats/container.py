"""The container of an archive: a zip whose members are named by their own hashes, and a manifest."""

import hashlib
import json
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..domain.basics import documents
from ..domain.basics.arguments import Argument
from ..domain.basics.errors import InputError

_MOST_MEMBER_BYTES = 1_000_000_000
_FORMAT, _VERSION = "concur-store archive", 1
_MANIFEST, _SEAL = "manifest.json", "manifest.sha256"
_MEMBER = re.compile(r"objects/[0-9a-f]{64}")
_NUMBERS = ("<f8", "<i8")


class Writer:
    """Members go to disk as they are added, so only one is in memory at a time."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._written: set[str] = set()

    def put(self, content: bytes) -> str:
        digest = hashlib.sha256(content).hexdigest()
        if digest not in self._written:
            self._written.add(digest)
            self._archive.writestr(f"objects/{digest}", content)
        return digest

    def put_object(self, value: Any) -> str:
        return self.put(json.dumps(documents.encode(value, self._put_array)).encode())

    def _put_array(self, array: Any) -> dict[str, Any]:
        kind = _NUMBERS[array.dtype.kind == "i"]
        return {"type": kind, "shape": array.shape, "object": self.put(array.astype(kind, order="C").tobytes())}

    def finish(self, manifest: dict[str, Any]) -> None:
        content = json.dumps(
            {"format": _FORMAT, "format_version": _VERSION} | documents.encode(manifest), indent=1
        ).encode()
        self._archive.writestr(_MANIFEST, content)
        self._archive.writestr(_SEAL, hashlib.sha256(content).hexdigest())


class Reader:
    """Nothing is unpacked to disk, and every member is checked against its name as it is read."""

    def __init__(self, path: Path, most_bytes: float) -> None:
        self._path = path
        try:
            self._archive = zipfile.ZipFile(path)
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise InputError(f"{path} is truncated, or is not an archive of this product.") from None
        try:
            self.manifest = self._open(most_bytes)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._archive.close()

    def _open(self, most_bytes: float) -> dict[str, Any]:
        members = self._archive.infolist()
        for name in (member.filename for member in members):
            if name not in (_MANIFEST, _SEAL) and not _MEMBER.fullmatch(name):
                raise InputError(f"{self._path} holds the path {name[:100]!r}, which has no place in an archive.")
        size = sum(member.file_size for member in members)
        if size > most_bytes or any(member.file_size > _MOST_MEMBER_BYTES for member in members):
            raise InputError(
                f"{self._path} unpacks to {size / 1e9:,.3g} GB. The limit is {most_bytes / 1e9:,.3g} GB "
                f"(see {Argument('max_gb')}), and {_MOST_MEMBER_BYTES / 1e9:g} GB for one member."
            )
        content = self._read(_MANIFEST)
        if hashlib.sha256(content).hexdigest().encode() != self._read(_SEAL):
            raise self.altered("its manifest")
        try:
            manifest = dict(json.loads(content))
        except (ValueError, TypeError, RecursionError):
            raise self.altered("its manifest") from None
        if (manifest.get("format"), manifest.get("format_version")) != (_FORMAT, _VERSION):
            raise InputError(
                f"{self._path} is in format {manifest.get('format_version')}. Upgrade concur-store to read it."
            )
        for name in self._archive.namelist():
            if _MEMBER.fullmatch(name):
                self.get(name.removeprefix("objects/"))
        return manifest

    def altered(self, what: str) -> InputError:
        return InputError(f"{self._path} was altered or damaged: {what} does not match its hash. Nothing was imported.")

    def _read(self, name: str) -> bytes:
        try:
            with self._archive.open(name) as member:
                # Asking for the stated size keeps a member that understates it from filling memory.
                return member.read(self._archive.getinfo(name).file_size + 1)
        except KeyError:
            raise InputError(f"{self._path} is incomplete: it has no {name}.") from None
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError):
            raise self.altered(name) from None

    def get(self, digest: str) -> bytes:
        content = self._read(f"objects/{digest}")
        if hashlib.sha256(content).hexdigest() != digest:
            raise self.altered(f"objects/{digest}")
        return content

    def get_object(self, shape: Any, entry: dict[str, Any], what: str) -> Any:
        """The object that a manifest entry points to, which must have the entry's content hash."""
        value = documents.decode(shape, json.loads(self.get(entry["object"])), self._get_array)
        if value.sha256 != entry["sha256"]:
            raise self.altered(what)
        return value

    def _get_array(self, entry: dict[str, Any]) -> Any:
        return np.frombuffer(self.get(entry["object"]), _NUMBERS[_NUMBERS.index(entry["type"])]).reshape(entry["shape"])
