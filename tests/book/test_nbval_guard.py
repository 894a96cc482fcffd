"""nbval must fail on a changed table, figure, slider or quoted number, and on nothing less."""

import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from refresh import refresh

SETUP = """
import matplotlib.pyplot as plt
import numpy as np
from ruinbook.display import glue, setup, slider, table
setup()
u = np.linspace(0, 10, 50)
"""
OUTPUTS = {
    "table": "table({'psi': np.exp(-RATE * u[:3])}, '.4f')",
    "curve": "plt.plot(u, np.exp(-RATE * u))\nplt.show()",
    "slider": "slider(u, lambda a: {'psi': a * np.exp(-RATE * u) - a * np.exp(-u / 5) * (u > 9)},"
    " [1, 2], label='a', xlabel='u', ylabel='psi')",
    "prose": "glue('psi', np.exp(-RATE), '.4f')",
}
# Outputs are stored at the rate 0.2, and then the code is changed beneath them.
RATES = {"0.2": "PASSED", "0.2000000000001": "PASSED", "0.202": "FAILED"}
CASES = [(output, rate) for output in OUTPUTS for rate in RATES]


@pytest.fixture(scope="module")
def report(tmp_path_factory, pytestconfig):
    folder = tmp_path_factory.mktemp("scratch")
    shutil.copy(pytestconfig.rootpath / "conftest.py", folder)
    path = folder / "scratch.ipynb"
    sources = [SETUP, *(OUTPUTS[output].replace("RATE", "0.2") for output, _ in CASES)]
    nbformat.write(new_notebook(cells=[new_code_cell(source) for source in sources]), path)
    refresh(path, path)
    notebook = nbformat.read(path, as_version=4)
    for cell, (output, rate) in zip(notebook.cells[1:], CASES, strict=True):
        cell.source = OUTPUTS[output].replace("RATE", rate)
    nbformat.write(notebook, path)
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-v", "--color=no"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout


@pytest.mark.parametrize(("output", "rate"), CASES)
def test_verdict(report, output, rate):
    verdicts = dict(re.findall(r"Cell (\d+) (PASSED|FAILED)", report))
    assert verdicts[str(CASES.index((output, rate)) + 1)] == RATES[rate]


def test_the_failures_are_of_comparison_not_of_execution(report):
    assert "Cell outputs differ" in report
    assert "caused an exception" not in report
