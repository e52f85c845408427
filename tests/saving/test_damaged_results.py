"""The stored result of a search opens whole, or not at all."""

from pathlib import Path

import pytest

from mulens_astropy.exceptions import InputError
from mulens_astropy.search import SearchResult

WHOLE = (Path(__file__).parents[1] / "survey" / "result_version_1.asdf").read_bytes()
END_OF_YAML = WHOLE.index(b"\n...\n") + 5
END_OF_ARRAYS = WHOLE.index(b"#ASDF BLOCK INDEX")


def read(content, folder):
    (folder / "result.asdf").write_bytes(content)
    return SearchResult.read(folder)


@pytest.mark.parametrize("size", [0, END_OF_YAML - 5, END_OF_YAML, END_OF_ARRAYS - 20])
def test_a_cut_file_is_refused(size, tmp_path):
    with pytest.raises(InputError, match=r"result\.asdf' is damaged"):
        read(WHOLE[:size], tmp_path)


@pytest.mark.parametrize("tag", ["tags/event", "tags/lens", "tags/dataset", "astropy/table/table"])
def test_a_newer_object_is_refused(tag, tmp_path):
    with pytest.raises(InputError, match=r"newer release|-9\..*Upgrade"):
        read(WHOLE.replace(f"{tag}-1.".encode(), f"{tag}-9.".encode()), tmp_path)


def test_a_model_that_cannot_be_built_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"is damaged.*t_X"):
        read(WHOLE.replace(b"t_E", b"t_X"), tmp_path)


def test_an_array_of_an_impossible_size_is_refused(tmp_path):
    size = WHOLE.index(b"\xd3BLK") + 22
    with pytest.raises(InputError, match="longer than the file"):
        read(WHOLE[:size] + b"\x01" + WHOLE[size + 1 :], tmp_path)
