import pytest

from lanefix_host.errors import LanefixError
from lanefix_host.formats.output import refuse_overwrite, replace_text


@pytest.mark.parametrize("failure", [LanefixError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(failure), replace_text(path) as file:
        file.write("new" * 10_000)
        raise failure
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_success_keeps_the_link_the_mode_and_the_line_ends(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    with replace_text(link) as file:
        file.write("å\r\n")
    assert link.is_symlink()
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == ("å\r\n".encode(), 0o600)


@pytest.mark.parametrize(("name", "cause"), [("no/out", "No such file"), (".", "Is a directory")])
def test_a_bad_place_is_named(tmp_path, name, cause):
    with pytest.raises(LanefixError, match=f"cannot write {tmp_path / name}: {cause}"):
        with replace_text(tmp_path / name):
            pass


def test_an_output_may_not_be_an_input_or_another_output(tmp_path):
    refuse_overwrite([tmp_path / "a", None], [tmp_path / "b", None])
    with pytest.raises(LanefixError, match="also an input"):
        refuse_overwrite([f"{tmp_path}/./a"], [tmp_path / "a"])
    with pytest.raises(LanefixError, match="also another output"):
        refuse_overwrite([tmp_path / "a", tmp_path / "a"], [])
