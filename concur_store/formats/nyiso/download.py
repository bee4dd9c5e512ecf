"""Fetching NYISO's monthly zips, with retries and a cache."""

import http.client
import os
import time
import urllib.error
import urllib.request
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from pathlib import Path

import platformdirs

from ...domain.basics.errors import InputError
from ...domain.basics.hashing import sha256
from ...domain.basics.settings import choice
from ...domain.basics.source import SourceFile
from ...domain.data.series import time_zone
from .. import writing
from ..reading.files import MOST_FILE_BYTES, zip_members
from .common import TIMEZONE

SITE = "https://mis.nyiso.com/public/csv"
STEMS = {name: name for name in ("pal", "palIntegrated", "isolf", "rtfuelmix", "ExternalLimitsFlows")} | {
    "damlbmp": "damlbmp_zone",
    "rtlbmp": "rtlbmp_zone",
    "realtime": "realtime_zone",
}
_DAYS_AHEAD = {"damlbmp": 1, "isolf": 6}
_PAUSES = (0.5, 2, 8)
_TIMEOUT_SECONDS = 60


def fetch(reports: Sequence[str], first: date, last: date, site: str | None, cache: Path | None) -> list[SourceFile]:
    site = (site or os.environ.get("CONCUR_NYISO_URL") or SITE).rstrip("/")
    if not site.startswith(("http://", "https://")) or "@" in site:
        raise InputError("The address of the reports must begin with http:// or https://, and hold no password.")
    cache = (cache or platformdirs.user_cache_path("concur")) / f"nyiso-{sha256(site)[:12]}"
    today = datetime.now(time_zone(TIMEZONE)).date()
    files = []
    for report in [choice(report, "report", STEMS) for report in reports]:
        if first > today + timedelta(days=_DAYS_AHEAD.get(report, 0)):
            raise InputError(f"There are no {report} reports yet for {first}.")
        begin = min(first, today)
        end = min(last, today + timedelta(days=report in _DAYS_AHEAD))
        for index in range(12 * begin.year + begin.month - 1, 12 * end.year + end.month):
            month, following = (date(i // 12, i % 12 + 1, 1) for i in (index, index + 1))
            name = f"{month:%Y%m%d}{STEMS[report]}_csv.zip"
            try:
                file = _cached(cache / name) or _download(f"{site}/{report}/{name}")
            except InputError:
                if month > today:
                    break  # Tomorrow's file, the first of its month, is not out yet.
                raise
            # A month's zip grows until the month is over.
            if following + timedelta(days=1) < today and not (cache / name).exists():
                writing.write(cache / name, file.content)
            files.append(file)
    return files


def _whole(file: SourceFile) -> SourceFile:
    for _ in zip_members(file):
        pass
    return file


def _cached(path: Path) -> SourceFile | None:
    try:
        return _whole(SourceFile(path.name, path.read_bytes()))
    except OSError:
        return None
    except InputError:
        path.unlink()
        return None


def _download(url: str) -> SourceFile:
    for pause in (*_PAUSES, None):
        try:
            with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
                content = response.read(MOST_FILE_BYTES + 1)
            if len(content) <= MOST_FILE_BYTES:
                return _whole(SourceFile(url.rpartition("/")[2], content))
            problem = f"it is over the limit of {MOST_FILE_BYTES / 1e6:,.0f} MB"
            pause = None
        except urllib.error.HTTPError as error:
            problem = f"the server answered {error.code} {error.reason}"
            pause = pause if error.code >= 500 or error.code in (408, 429) else None
        except (OSError, ValueError, http.client.HTTPException, InputError) as error:
            problem = str(getattr(error, "reason", error)).rstrip(".")
        if pause is None:
            break
        time.sleep(pause)
    raise InputError(f"{url} could not be downloaded: {problem}. Nothing was stored; finished months are cached.")
