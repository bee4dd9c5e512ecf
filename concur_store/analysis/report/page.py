"""What a report is made of, and turning that into HTML. The template escapes all text."""

import base64
import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.metadata import version

import jinja2
import matplotlib
from matplotlib.figure import Figure

from ...domain.basics.errors import ConcurWarning
from .style import STYLE


@dataclass(frozen=True)
class Chart:
    """`name` is for its file."""

    name: str
    caption: str
    figure: Figure

    def render(self, form: str) -> bytes:
        content = io.BytesIO()
        with matplotlib.rc_context(STYLE), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.figure.savefig(content, format=form, dpi=160, metadata={"Date": None} if form == "svg" else None)
        if form != "svg" and any("missing from" in str(each.message) for each in caught):  # A browser supplies them.
            advice = "Install one, such as Noto Sans CJK, or save the figures as SVG."
            warnings.warn(
                f"No font here has some letters of the figure {self.name}. {advice}", ConcurWarning, stacklevel=2
            )
        return content.getvalue()

    @property
    def uri(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.render("svg")).decode()


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are text, and the rest are figures."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    folded: bool = False


@dataclass(frozen=True)
class Listing:
    caption: str
    text: str


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[Chart | Table | Listing | str]


@dataclass
class Page:
    kind: str
    name: str
    findings: Sequence[str]
    note: str = ""
    cautions: Sequence[str] = ()
    synthetic: bool = False
    sections: list[Section] = field(default_factory=list)

    @property
    def charts(self) -> list[Chart]:
        return [item for section in self.sections for item in section.items if isinstance(item, Chart)]

    def html(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__, "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        template = environment.get_template("page.html.jinja")
        return template.render(page=self, kind_of=lambda item: type(item).__name__, release=version("concur-store"))
