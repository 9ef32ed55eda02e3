import os
import subprocess
import sys

import pytest


@pytest.fixture
def python(tmp_path):
    """Run a new interpreter in an empty folder, and require that it ends well."""

    def call(*arguments, **environment):
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
        )
        assert done.returncode == 0, done.stderr.decode(errors="replace")
        return done.stdout

    return call
