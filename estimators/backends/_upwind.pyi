from .._support.arrays import Floats

WIDTHS: tuple[int, ...]

def advance(down: Floats, up: Floats, masses: Floats, steps: int) -> None: ...
