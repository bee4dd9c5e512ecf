"""What a reader returns."""

from dataclasses import dataclass, field

from ..basics.source import SourceFile
from .fleet import Fleet
from .grid import Grid
from .limits import Limits
from .series import Series

Data = Grid | Series | Fleet | Limits
SHAPES: dict[str, type[Data]] = {"grid": Grid, "series": Series, "fleet": Fleet, "limits": Limits}
"""The kinds of data set."""


@dataclass(frozen=True)
class DataSet:
    """Content, the files that it came from, and a note of any choice made in reading them."""

    content: Data
    files: tuple[SourceFile, ...]
    note: str = ""
    appended_to: int | None = None
    """The id of the stored version that these files add hours or orders to."""


@dataclass
class Imported:
    format: str
    data_sets: list[DataSet]
    warnings: list[str] = field(default_factory=list)
    synthetic: bool = False
