import os

import pytest

from estimators import Params, simulate

PATH = """
from estimators import Params, simulate
print(simulate(Params(1, 0.6, 0.02, 1), 5, range(9), method="jump").values.tolist())
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))"


@pytest.fixture
def simulates(python, tmp_path):
    def check(preamble="", **environment):
        expected = simulate(Params(1, 0.6, 0.02, 1), 5, range(9), method="jump").values.tolist()
        environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | environment
        return python("-B", "-c", preamble + PATH, **environment).decode().strip() == str(expected)

    return check


@pytest.mark.skipif(os.name != "posix", reason="it takes a limit on the size of files")
@pytest.mark.parametrize("room", [0, 5000], ids=["none", "for the index alone"])
def test_a_full_disk_costs_only_time(simulates, tmp_path, room):
    assert simulates(FULL_DISK.format(room))
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_read_only_disk_costs_only_time(simulates):
    """Permissions would not stop root."""
    assert simulates(
        "import numba.core.caching as c, os\n"
        "def refuse(locator): raise OSError(30, os.strerror(30))\n"
        "c._CacheLocator.ensure_cache_path = refuse"
    )


def test_a_damaged_cache_is_written_again(simulates, tmp_path):
    assert simulates()
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert simulates()
    assert index.stat().st_size
