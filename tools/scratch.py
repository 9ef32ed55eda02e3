"""A copy of the project to build in."""

import shutil
from pathlib import Path

ROOT = Path(__file__).parents[1]
_PRODUCTS = (".*", "__pycache__", "build", "dist", "*.egg-info", "*.so", "*.pyd")


def copy_of_working_tree(folder: Path) -> Path:
    """With uncommitted changes, and with nothing that was built."""
    return Path(shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(*_PRODUCTS)))
