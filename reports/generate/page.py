"""Markdown with small figures."""

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from estimators._support import machine
from estimators.reporting.figures_style import styled

FOLDER = Path(__file__).parents[1]


def text(paragraph: str) -> str:
    return textwrap.fill(" ".join(paragraph.split()), 100, break_on_hyphens=False)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


@styled
def picture(figure: Figure, name: str, description: str) -> str:
    (FOLDER / "figures").mkdir(exist_ok=True)
    figure.savefig(
        FOLDER / "figures" / f"{name}.png",
        dpi=90,
        metadata={"Software": None},
        pil_kwargs={"optimize": True},
    )
    return f"![{description}](figures/{name}.png)"


def write(name: str, blocks: list[str], seconds: float) -> None:
    versions = ", ".join(f"{package} {v}" for package, v in machine.versions().items())
    origin = f"Written by `make reports ARGS={name}` in {seconds:.0f} s"
    footer = text(f"{origin}, on {machine.hardware()}, with {versions}.")
    (FOLDER / f"{name}.md").write_text("\n\n".join([*blocks, "---", footer]) + "\n", "utf-8")
