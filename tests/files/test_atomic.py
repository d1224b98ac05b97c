import stat
import subprocess
import sys

import pytest

from reconfig import InputError
from reconfig.files.atomic import atomic_path, check_writable


def test_output_appears_only_at_the_end_with_normal_permissions(tmp_path, save):
    target = tmp_path / "out.gpkg"
    with atomic_path(target) as temporary:
        assert (temporary.parent, temporary.suffix, temporary.exists()) == (tmp_path, ".gpkg", False)
        temporary.write_text("new")
        assert not target.exists()
    assert list(tmp_path.iterdir()) == [target]
    assert target.stat().st_mode == save("x").stat().st_mode


def test_an_interruption_keeps_the_old_file(tmp_path, save):
    target = save("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_link_is_written_through_and_permissions_stay(tmp_path, save):
    target, link = save("old"), tmp_path / "link.json"
    target.chmod(0o640)
    link.symlink_to(target)
    with atomic_path(link) as temporary:
        temporary.write_text("new")
    assert (link.is_symlink(), target.read_text(), stat.S_IMODE(target.stat().st_mode)) == (True, "new", 0o640)


@pytest.mark.parametrize("name", ["missing/out.json", ".", "x" * 300, "a\0b"])
def test_an_unwritable_place_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="Cannot write"):
        check_writable(tmp_path / name)
    check_writable(tmp_path / "fine.json")
    assert not list(tmp_path.iterdir())


def test_pandapower_is_not_imported():
    code = "import sys, reconfig.files.atomic; print('pandapower' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
