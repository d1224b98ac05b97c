"""Each test has a package of one tiny kernel. Importing it anew stands for a new process."""

import importlib
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest
from numba.core import event

from reconfig.support import jit
from reconfig.support.kernel_cache import prune_caches

SOURCES = {
    "__init__": "",
    "base": "BASE = 2",
    "derived": "from tiny.base import (\n    BASE,\n)\nFACTOR = 10 * BASE",
    "settings": "OFFSET = 300",
    "callee": "from reconfig.support.jit import lean_kernel\n@lean_kernel\ndef more(x): return x + 4000",
    "unrelated": "OTHER = 5",
    "main": (
        "from reconfig.support.jit import kernel\n"
        "from tiny import settings\nfrom tiny.callee import more\nfrom tiny.derived import FACTOR\n"
        "@kernel\ndef total(x): return more(FACTOR * x + settings.OFFSET)"
    ),
}


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    (tmp_path / "tiny").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / "tiny" / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(jit, "KERNELS", [])
    return tmp_path / "cache"


def imported():
    for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
        del sys.modules[name]
    return importlib.import_module("tiny.main").total


def run(argument=1):
    """The kernel's answer, and whether it had to be compiled."""
    with event.install_recorder("numba:compile") as seen:
        return imported()(argument), bool(seen.buffer)


def run_in_a_process(cache, first="", before=()):
    code = (
        f"{first}\nfrom numba.core import event\nfrom tiny.main import total\n"
        "with event.install_recorder('numba:compile') as seen: print(total(1), bool(seen.buffer), total.unsaved)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.check_output([*before, sys.executable, "-Bc", code], env=environment, text=True).strip()


def test_each_type_is_compiled_once_and_numba_is_left_as_it_was():
    settings = numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES
    total = imported()
    assert total.missing
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(total, [1, 0.5, 1, 0.5])) == [4320, 4310, 4320, 4310]
    assert not imported().missing
    assert [run(1), run(0.5)] == [(4320, False), (4310, False)]
    assert settings == (numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES)


@pytest.mark.parametrize(
    ("module", "old", "new", "expected"),
    [
        ("base", "2", "7", (4370, True)),
        ("settings", "3", "7", (4720, True)),
        ("callee", "4", "7", (7320, True)),
        ("unrelated", "5", "7", (4320, False)),
    ],
)
def test_an_edit_never_meets_a_stale_kernel(module, old, new, expected, tmp_path):
    assert run() == (4320, True)
    (tmp_path / "tiny" / f"{module}.py").write_text(SOURCES[module].replace(old, new))
    assert run() == expected


def zeroed(data):
    """As after a power cut. The file still unpickles, but its machine code is gone."""
    return data[:200] + bytes(800) + data[1000:]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [("*.nbc", zeroed), ("*.nbc", lambda data: data[:99]), ("*.nbi", lambda _: b""), ("checksum", lambda _: b"")],
)
def test_a_damaged_file_is_replaced(pattern, damage, cache):
    run()
    (file,) = cache.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(4320, True), (4320, False)]


def test_a_cache_that_is_damaged_during_a_run_does_not_end_it(cache):
    (total := imported())(1)
    next(cache.rglob("*.nbi")).write_bytes(b"")
    assert total(0.5) == 4310
    assert run() == (4320, True)


def test_a_file_in_place_of_the_cache_does_not_end_the_run(cache):
    cache.touch()
    assert not (total := imported()).missing
    assert (total(1), total.unsaved) == (4320, True)


def test_a_full_cache_does_not_end_the_run(cache):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    assert run_in_a_process(cache, limit) == "4320 True True"
    assert [run(), run()] == [(4320, True), (4320, False)]


@pytest.mark.skipif(sys.platform != "linux", reason="needs file permissions")
@pytest.mark.parametrize("content", ["whole", "damaged", "none"])
def test_a_read_only_cache_serves_what_it_holds_whole(content, cache):
    as_a_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    if as_a_user and not shutil.which("setpriv"):
        pytest.skip("root can write to any folder")
    cache.mkdir()
    if content != "none":
        run()
    if content == "damaged":
        (file := next(cache.rglob("*.nbc"))).write_bytes(zeroed(file.read_bytes()))
    subprocess.run(["chmod", "-R", "a-w", cache], check=True)
    try:
        printed = run_in_a_process(cache, before=as_a_user)
    finally:
        subprocess.run(["chmod", "-R", "u+w", cache], check=True)
    assert printed == ("4320 False False" if content == "whole" else "4320 True True")


def test_a_cache_serves_an_installation_in_another_place(tmp_path, monkeypatch):
    run()
    shutil.copytree(tmp_path / "tiny", tmp_path / "elsewhere" / "tiny", copy_function=shutil.copy)
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")
    assert run() == (4320, False)


def test_only_kernel_caches_that_no_run_has_used_for_long_are_pruned(cache):
    for name, days in (("0" * 16, 40), ("a" * 16, 1), ("notes", 40)):
        (folder := cache / "reconfig" / name).mkdir(parents=True)
        os.utime(folder, (time.time() - days * 86400,) * 2)
    prune_caches()
    assert {folder.name for folder in (cache / "reconfig").iterdir()} == {"a" * 16, "notes"}
