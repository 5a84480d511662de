"""What `example` refuses. The examples that it writes serve most other tests."""

import pytest

import inversion3d
from inversion3d import InputError


def test_an_unknown_name_lists_the_known_ones(tmp_path):
    with pytest.raises(InputError, match="choose from reservoir, small, troll, groundwater"):
        inversion3d.example(tmp_path / "demo", "big")
    assert not (tmp_path / "demo").exists()


@pytest.mark.parametrize(("name", "file"), [("small", "survey.csv"), ("recordings", "job.toml")])
def test_a_users_file_is_not_replaced(tmp_path, name, file):
    (tmp_path / file).write_text("mine")
    with pytest.raises(InputError, match=f"{file}: exists already; pass --overwrite"):
        inversion3d.example(tmp_path, name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file/demo: cannot be written: Not a directory"):
        inversion3d.example(tmp_path / "file/demo", "small")
