"""A checkpoint writes what is new, and a crash at any byte leaves a whole earlier one."""

import io
import os
from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DRIFT, RATE, SWING

import pinnlm
from pinnlm.runs import journal, runfile
from pinnlm.support import tree
from pinnlm.support.stops import Stop

BULK = {"bulk": np.zeros(50_000)}  # leaves room for many records


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content):
    stream = io.BytesIO(content)
    with h5py.File(stream, "r") as file:
        found = tree.read(file, len(content))
    journal.replay(found, stream, len(content))
    return found


def opened():
    path = Path("tree.h5")
    return path, journal.Journal(path, path.write_bytes)


def assert_holds(content, expected):
    """repr tells a scalar from an array of one, and an integer from a float."""

    def spelled(value):
        if isinstance(value, dict):
            return {name: spelled(item) for name, item in value.items()}
        return repr(
            (value.dtype, value.shape, value.tobytes()) if hasattr(value, "shape") else value
        )

    assert spelled(read(content)) == spelled(read(tree.to_bytes(expected)))


ARRAYS = st.builds(
    lambda rows, columns, first, kind: np.arange(first, first + 12)[: rows * np.prod(columns, dtype=int)].reshape(rows, *columns).astype(kind),
    st.integers(0, 4), st.sampled_from([(), (0,), (3,)]), st.integers(0, 1), st.sampled_from("di"),
)  # fmt: skip
LEAVES = ARRAYS | st.sampled_from([None, 0, 0.0, np.nan, True, "", "ü", [], ["a"], ["a", "b"]])
NAMES = st.sampled_from("ab")
TREES = st.dictionaries(
    NAMES, st.recursive(LEAVES, lambda t: st.dictionaries(NAMES, t), max_leaves=4)
)


@given(st.lists(TREES, min_size=3, max_size=6))
def test_the_file_holds_the_last_tree_whatever_came_before(trees):
    path, records = opened()
    for content in trees:
        records.write(BULK | content)
        assert_holds(path.read_bytes(), BULK | content)


def test_an_array_that_is_changed_in_place_as_it_grows_is_written_again():
    (path, records), values = opened(), np.arange(9.0)
    for length, first in ((3, 0), (5, 0), (7, -1), (9, -1), (4, -1)):
        values[0] = first
        records.write(content := BULK | {"group": {"values": values[:length]}})
        assert_holds(path.read_bytes(), content)


def test_a_torn_or_garbled_record_leaves_the_one_before():
    (path, records), sizes = opened(), []
    for count in range(3):
        records.write(BULK | {"count": count})
        sizes.append(path.stat().st_size)
    whole = path.read_bytes()
    assert read(whole)["count"] == 2
    for end in [*range(sizes[1], sizes[1] + 24), *range(sizes[2] - 1, sizes[1], -97)]:
        assert read(whole[:end])["count"] == 1
        assert read(whole[:end] + bytes([whole[end] ^ 1]) + whole[end + 1 :])["count"] == 1


def test_a_failed_write_is_made_up_for_by_the_next(monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = Path("tree.h5")
    records = journal.Journal(path, lambda whole: runfile.write_bytes(whole, path, precious=False))
    trees = [BULK | {"values": np.arange(count)} for count in range(1, 5)]
    records.write(trees[0])
    records.write(trees[1])
    with monkeypatch.context() as patch, pytest.raises(pinnlm.errors.RunError, match="No space"):
        patch.setattr(os, "fsync", full)
        records.write(trees[2])
    assert_holds(path.read_bytes(), trees[1])
    records.write(trees[3])
    assert_holds(path.read_bytes(), trees[3])


@pytest.mark.parametrize("meddle", [Path.unlink, lambda path: path.write_bytes(b"other")])
def test_a_file_that_was_removed_or_replaced_is_written_whole(meddle):
    path, records = opened()
    records.write(BULK)
    meddle(path)
    records.write(BULK | {"count": 1})
    assert_holds(path.read_bytes(), BULK | {"count": 1})


def checkpointed(data):
    """Return a run, and what its file held after each iteration but the last."""
    path, contents = Path("run.h5"), []

    def keep(progress):
        if progress.iteration > 1:
            contents.append(path.read_bytes())

    return pinnlm.solve(data, path, threads=1, checkpoint_seconds=0, on_progress=keep), contents


def test_the_bytes_of_a_checkpoint_do_not_grow_along_a_march():
    run, contents = checkpointed(
        DRIFT | {"domain": {"x": [0, "2*pi"], "t": [0, 100]}, "reference": None}
    )
    pairs = list(pairwise(contents))
    records = [len(new) - len(old) for old, new in pairs if new.startswith(old)]
    rewritten = sum(len(new) for old, new in pairs if not new.startswith(old))
    quarter = len(records) // 4
    assert quarter > 5 and np.median(records[-quarter:]) < 1.05 * np.median(
        records[quarter:-quarter]
    )
    assert max(records[-quarter:]) < run.parameters.nbytes / 2
    assert 0 < rewritten < 2 * sum(records)
    assert len(Path("run.h5").read_bytes()) == len(runfile.to_bytes(run))


@pytest.mark.parametrize("data", [SWING, RATE], ids=["patches", "single"])
def test_a_killed_run_resumes_exactly_from_its_records(data):
    whole, contents = checkpointed(data)
    count = max(k for k in range(2, len(contents)) if contents[k].startswith(contents[k - 2]))
    Path("killed.h5").write_bytes(contents[count][:-10])
    partial = pinnlm.open_run("killed.h5").result
    assert (partial.iterations, partial.stop_reason) == (count, Stop.CHECKPOINT)
    with h5py.File("killed.h5") as file:
        assert file["result"].attrs["iterations"] < count
    resumed = pinnlm.solve(data, "killed.h5", resume=True, threads=1)
    assert resumed.parameters.tobytes() == whole.parameters.tobytes()
    np.testing.assert_array_equal(resumed.history.held_out_loss, whole.history.held_out_loss)
