"""Install the project as a reader would, outside the checkout: `pytest -m install`."""

import json
import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from openpyxl import Workbook

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[2]
FIRST_CALL = """
import math, pathlib, sys
import ruinbook as rb
model = rb.LevyModel(1.2, rb.CompoundPoisson(1, rb.exponential(1)))
assert math.isclose(rb.ruin_probability(model, 10), math.exp(-10 / 6) / 1.2, rel_tol=1e-9)
assert rb.simulate(model, 1, 10, paths=1000, seed=1).probability > 0
package = pathlib.Path(rb.__file__).parent
assert package.is_relative_to(sys.prefix) and (package / "py.typed").exists()
"""


class Environment:
    """A new virtual environment, whose commands run in a folder beside it."""

    def __init__(self, folder: Path, *requirements: str):
        self.folder = folder
        self.commands = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        venv.create(folder / "env", with_pip=True)
        self.run("pip", "install", "--quiet", *requirements)

    def run(self, command: str, *arguments: str, fails: bool = False) -> str:
        done = subprocess.run(
            [self.commands / command, *arguments], cwd=self.folder, capture_output=True, text=True
        )
        assert bool(done.returncode) == fails, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stderr if fails else done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def test_the_plain_install_is_small_computes_and_names_the_extras(wheel, tmp_path):
    plain = Environment(tmp_path, str(wheel))
    installed = {entry["name"] for entry in json.loads(plain.run("pip", "list", "--format=json"))}
    assert installed - {"pip", "setuptools", "colorama"} == {"ruinbook", "numpy", "scipy", "tqdm"}
    plain.run("python", "-W", "error", "-c", FIRST_CALL)
    assert "[book]" in plain.run("python", "-c", "import ruinbook.display", fails=True)
    workbook = Workbook()
    workbook.active.append([1.5])
    workbook.save(tmp_path / "claims.xlsx")
    reading = "import ruinbook; ruinbook.read_claims('claims.xlsx')"
    assert "[data]" in plain.run("python", "-c", reading, fails=True)


def test_the_book_extra_copies_and_builds_the_book(wheel, tmp_path):
    reader = Environment(tmp_path, f"{wheel}[book]", "--constraint", str(ROOT / "requirements.txt"))
    reader.run("ruinbook", "copy", "my book")
    assert "exists" in reader.run("ruinbook", "copy", "my book", fails=True)
    reader.run("jupyter-book", "build", "my book", "-W", "-n", "--keep-going")
    page = (tmp_path / "my book/_build/html/chapters/classical.html").read_text("utf-8")
    assert "sliders.js" in page
