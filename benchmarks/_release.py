"""Release 0.1.0, installed from git, for the benchmarks that compare with it."""

import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from _processes import measure

RELEASE = "bfcdc14"


@contextmanager
def installed_release():
    """A folder that holds the release. It shares today's dependencies."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary).resolve()
        archive, root = folder / "qddsim.tar.gz", Path(__file__).resolve().parent.parent
        git = ["git", "-C", root, "archive", "--prefix=qddsim/", "-o", archive, RELEASE]
        subprocess.run(git, check=True)
        pip = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-deps"]
        measure(*pip, "--target", folder / "release", archive)
        yield folder / "release"


def environment(release=None):
    """The environment of a process that imports the release, or else today's code."""
    return os.environ | ({"PYTHONPATH": str(release)} if release else {})
