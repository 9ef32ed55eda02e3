"""The rows of a batch: in memory, and in a file that holds each as soon as it is finished."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..data import Groups
from ..files import is_stream, write_whole
from ..spreadsheet import as_lines
from .analysis import Outcome

if TYPE_CHECKING:
    import pandas as pd

TEXTS = ("status", "verdict", "model", "reason", "notes", "options", "forecast_start")
KINDS = {"converged": "bool", "fits_well": "boolean", "plausible": "boolean"} | {
    **dict.fromkeys(TEXTS, "object"),
    **dict.fromkeys(("transitions", "format"), "Int64"),
}
"""Of the columns that are not floats."""


@dataclass
class Batch:
    groups: Groups
    columns: Sequence[str]
    """Those after the labels."""
    path: Path | None = None
    _done: dict[int, tuple[tuple[str, ...], Outcome]] = field(default_factory=dict)

    @property
    def header(self) -> list[str]:
        """A label's column keeps its name, unless another has it."""
        names: list[str] = []
        for name in self.groups.columns:
            while name in self.columns or name in names:
                name += "_label"
            names.append(name)
        return [*names, *self.columns]

    @property
    def finished(self) -> list[tuple[tuple[str, ...], Outcome]]:
        """With their labels, in the order of the groups."""
        return [self._done[number] for number in sorted(self._done)]

    def add(self, number: int, labels: tuple[str, ...], outcome: Outcome) -> None:
        """An older file is replaced only once there is a row to put in it."""
        self._done[number] = labels, outcome
        if self.path is None or (self.path.exists() and is_stream(self.path)):
            return
        if len(self._done) == 1:
            self.save()
        else:
            with self.path.open("ab") as stream:
                stream.write(as_lines([self._row(labels, outcome)]).encode())

    def save(self) -> None:
        if self.path and self._done:
            write_whole(self.path, as_lines([self.header, *self._rows()]))

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.header, row, strict=True)) for row in self._rows()]

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        frame = pd.DataFrame(self._rows(), columns=self.header)
        frame.attrs["notes"] = self.groups.source.notes
        return frame.astype({name: KINDS.get(name, "float") for name in self.columns})

    def _rows(self) -> list[list[Any]]:
        return [self._row(*done) for done in self.finished]

    def _row(self, labels: tuple[str, ...], outcome: Outcome) -> list[Any]:
        return [*labels, *map(outcome.cells.get, self.columns)]
