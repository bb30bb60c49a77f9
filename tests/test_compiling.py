"""The kernels' cache on disk, as one start after another meets it."""

import importlib
import shutil
import sys
from pathlib import Path

import numba
import pytest

from pinnlm.support import compiling

HEAD = "from pinnlm.support.compiling import kernel\n"
INNER = HEAD + "@kernel\ndef inner(x):\n    return {} * x\n"
OUTER = HEAD + "from inner import inner\n@kernel\ndef outer(x):\n    return inner(x) + 1\n"


def started():
    """Return the outer kernel, as a new process would have it."""
    compiling._digest.cache_clear()
    for name in ("inner", "outer"):
        sys.modules.pop(name, None)
    return importlib.import_module("outer").outer


def called(outer):
    """Return the kernel's value at 3, and whether it came from the disk."""
    return outer(3), bool(outer.stats.cache_hits)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "inner.py").write_text(INNER.format(2))
    (tmp_path / "outer.py").write_text(OUTER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path


def test_a_damaged_cache_is_made_again(folder):
    assert called(started()) == (7, False)
    (index,), (code,) = folder.rglob("outer*.nbi"), folder.rglob("inner*.nbc")
    index.write_bytes(b"")
    code.write_bytes(code.read_bytes()[:100])
    assert [called(started()), called(started())] == [(7, False), (7, True)]


def test_a_change_in_another_file_reaches_the_kernels_that_call_it(folder):
    assert called(started()) == (7, False)
    (folder / "inner.py").write_text(INNER.format(50))
    assert called(started()) == (151, False)


def test_a_cache_that_cannot_be_written_is_done_without(folder):
    outer = started()
    cache = Path(outer.stats.cache_path)
    shutil.rmtree(cache)
    cache.write_text("a file, where the folder was")
    assert called(outer) == (7, False)
