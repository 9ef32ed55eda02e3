"""Approximations to the transition law. Each method's module is imported when it is asked for."""

from ..likelihood import Claims
from .base import Backend
from .laws import Law
from .registry import get_backend, list_backends

__all__ = ["Backend", "Claims", "Law", "get_backend", "list_backends"]
