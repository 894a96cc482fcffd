import pytest

import ruinbook as rb
from ruinbook.cli import main


@pytest.mark.parametrize("folder", ["new/nested", "."])
def test_copy_writes_the_book_to_a_new_or_empty_folder(tmp_path, capsys, folder):
    target = tmp_path / folder
    main(["copy", str(target)])
    assert {path.name for path in target.iterdir()} == {"_config.yml", "_toc.yml", "chapters"}
    assert (target / "chapters/_static/ruinbook.css").is_file()
    assert "jupyter-book build" in capsys.readouterr().out


@pytest.mark.parametrize("name", [".", "notes.txt", "notes.txt/below"])
def test_copy_overwrites_nothing(tmp_path, capsys, name):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    with pytest.raises(SystemExit) as stop:
        main(["copy", str(tmp_path / name)])
    assert stop.value.code == 1
    assert str(tmp_path) in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [notes]
    assert notes.read_text() == "mine"


def test_the_command_and_the_citation_give_the_package_version(capsys, pytestconfig):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"ruinbook {rb.__version__}\n"
    assert f"\nversion: {rb.__version__}\n" in (pytestconfig.rootpath / "CITATION.cff").read_text()
