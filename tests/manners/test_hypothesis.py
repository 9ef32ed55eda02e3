import os

from hypothesis import given, settings
from hypothesis import strategies as st

from estimators import validate

PROGRAM = """
from hypothesis.configuration import storage_directory
from estimators import validate
import mine

assert validate("euler", checks=["mass", "monotonicity"]).passed
folder = storage_directory()
print(getattr(folder, "path", folder))
"""


def test_validate_writes_nothing_and_leaves_hypothesis_its_folder(python, tmp_path):
    (tmp_path / "mine.py").write_text("CONSTANT = 12345")
    assert python("-B", "-c", PROGRAM).decode().strip() == str(tmp_path / ".hypothesis")
    assert os.listdir(tmp_path) == ["mine.py"]


def test_validate_works_inside_a_users_test():
    alone = validate("euler", checks="monotonicity")

    @settings(max_examples=2, suppress_health_check=[])
    @given(st.booleans())
    def own_test(_):
        assert validate("euler", checks="monotonicity") == alone

    assert alone.passed
    own_test()
