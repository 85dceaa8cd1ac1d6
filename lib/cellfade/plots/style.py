"""One look for every figure, and how figures are saved."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, wraps
from io import BytesIO
from pathlib import Path
from string import ascii_lowercase
from typing import Any, ParamSpec
from unicodedata import east_asian_width

import matplotlib as mpl
import seaborn as sns
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import Bbox

from cellfade.files import atomic

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
# A method, protocol or cell has one colour in every figure. Most of the others are Paul Tol's.
NAMED_COLOURS = {
    "as published": "#332288",
    "leak-free": "#44AA99",
    "zeros in": "#D55E00",
    "pso": "#56B4E9",
    "ga": "#E69F00",
    "gwo": "#999933",
    "ssa": "#CC79A7",
    "issa": "#0072B2",
    "woa": "#009E73",
    "iwoa": "#D55E00",
    "ga-pso": "#882255",
    "adaboost": "#AA4499",
    "svr": "#8C6D31",
    "svm": "#8C6D31",
    "gpr": "#117733",
    "de": "#CC6677",
    "grid": "#DDCC77",
    "random": "#999999",
    "straight line": COLOURS[0],
    **dict(zip(["b0005", "b0006", "b0007", "b0018", "b0029", "b0031"], COLOURS)),
    **{"b0033": "#882255", "b0034": "#8C6D31", "b0036": COLOURS[7], "b0045": COLOURS[6]},
}
DASHES = ["-", "--", "-.", ":"]
WIDTH_IN = 7.2  # two journal columns
DPI = 200
SCREEN_DPI = 120

_STYLE = {
    **sns.axes_style("ticks"),
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titley": 1.0,  # no axis has labels on top, and looking for them is slow
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.titlesize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
}

_Arguments = ParamSpec("_Arguments")


def for_a_user(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """A public call's figure: finished, and drawn without a lasting change to the user's style."""

    @wraps(draw)
    def drawn(*args: _Arguments.args, **named: _Arguments.kwargs) -> Figure:
        with mpl.rc_context():
            figure = draw(*args, **named)
            letter(figure)
            finish(figure, "")
        figure.set_layout_engine("constrained")  # so that it can be resized, and saved at any dpi
        vars(figure)["_repr_png_"] = partial(png, figure)  # or Jupyter needs pyplot to show it
        return figure

    return drawn


def panels(
    count: int = 1, columns: int | None = None, height_in: float = 2.5, **sharing: Any
) -> tuple[Figure, list[Any]]:
    """A figure and a flat list of its axes. `height_in` is per row.

    It sets our style for good, as a notebook draws after it. `for_a_user` undoes that.
    """
    mpl.rcParams.update(_STYLE)
    columns = min(columns or (2 if count == 4 else 3), count)
    rows = -(-count // columns)
    figure = Figure((WIDTH_IN, height_in * rows + 0.5), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def colour_of(name: object, otherwise: str = "black") -> str:
    """The colour of a method or protocol, however it is written: IWOA, iwoa or IWOA-SVM."""
    key = str(name).lower().partition(" (")[0].removesuffix("-svr").removesuffix("-svm")
    return NAMED_COLOURS.get(key, otherwise)


def log_axis(axes: Any, which: str = "y") -> None:
    """A logarithmic axis with plain numbers. Call it after drawing, as the ticks fit the range."""
    axes.set(**{f"{which}scale": "log"})
    plain_ticks(getattr(axes, f"{which}axis"))


def plain_ticks(axis: Any) -> None:
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def letter(figure: Figure) -> None:
    """Put (a), (b) and so on before the titles of several panels, unless they have letters."""
    shown = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    if len(shown) > 1 and not any(axes.get_title().startswith("(") for axes in shown):
        for axes, mark in zip(shown, ascii_lowercase):
            axes.set_title(f"({mark}) {axes.get_title()}".strip())


def literal(text: object) -> str:
    """Users' text, safe from being typeset as mathematics."""
    return str(text).replace("$", r"\$")


def can_draw(text: str) -> bool:
    """False for Chinese, Japanese or Korean text for which no font is installed."""
    return not (wide := _wide_characters(text)) or bool(_font_with(wide))


def _wide_characters(text: str) -> frozenset[str]:
    return frozenset(one for one in text if east_asian_width(one) in ("W", "F"))


def _font_with(characters: frozenset[str]) -> str | None:
    for family, font in _east_asian_fonts():
        if all(font.get_char_index(ord(one)) for one in characters):
            return family
    return None


@cache
def _east_asian_fonts() -> list[tuple[str, FT2Font]]:
    """From the system, as matplotlib's own list lacks what was installed after its first run."""
    fonts = []
    for path in sorted(font_manager.findSystemFonts()):
        with suppress(OSError, RuntimeError):  # a font that matplotlib cannot use
            font = FT2Font(path)
            if font.get_char_index(ord("电")) and "Last" not in font.family_name:  # Resort's boxes
                font_manager.fontManager.addfont(path)
                fonts.append((font.family_name, font))
    return fonts


def _lend_fonts(figure: Figure) -> None:
    """Only to the texts that need one, so that no other picture depends on a machine's fonts."""
    for text in figure.findobj(Text):
        if (wide := _wide_characters(text.get_text())) and (family := _font_with(wide)):
            text.set_fontfamily([*dict.fromkeys([*text.get_fontfamily(), family])])


@mpl.rc_context(_STYLE)
def save(figure: Figure, *paths: Path, note: str = "") -> None:
    """Add one legend under all panels and a note above them, and write the same bytes each time."""
    finish(figure, note, DPI)
    for path in paths:
        undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(path.suffix.lower())
        with atomic(path) as scratch:
            figure.savefig(scratch, dpi=DPI, metadata=undated)


@mpl.rc_context(_STYLE)
def png(figure: Figure) -> bytes:
    """The finished figure, for a screen."""
    finish(figure, "", SCREEN_DPI)
    picture = BytesIO()
    figure.savefig(picture, format="png", dpi=SCREEN_DPI)
    return picture.getvalue()


def add_note(figure: Figure, note: str) -> None:
    figure.suptitle(note, fontsize=7.5, color="0.25")  # italics would embed a second font


def finish(figure: Figure, note: str, dpi: int = DPI) -> None:
    """Add the legend and the note, and fix the layout."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels()):
            entries.setdefault(label, handle)
    for axes in figure.axes:
        if legend := axes.get_legend():
            legend.remove()
    if entries and not figure.legends:
        columns = max(min(len(entries), 118 // (max(map(len, entries)) + 10)), 1)
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    if note:
        add_note(figure, note)
    _lend_fonts(figure)
    # Lay out once, not once per file, and at the PNG's size, which then measures no text again.
    figure.set_dpi(dpi)
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)
    for axes in figure.axes:  # the layout's last digits vary by processor, and a PDF shows them
        axes.set_position(Bbox(axes.get_position(original=True).get_points().round(6)))
        axes.set_in_layout(True)
