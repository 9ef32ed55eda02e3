"""Censuses. The readers live in `estimators.data.reading`, since they import pandas."""

from .series import Data, Source, Transitions

__all__ = ["Data", "Source", "Transitions"]
