"""Figures of runs on patches: their partitions, their layers, and marches that ended early."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from bounds import promised
from numpy.testing import assert_allclose
from support import DRIFT, LAYER, SWING, midway

import pinnlm
from pinnlm.geometry.partition import Partition
from pinnlm.reports.figures import Drawing, plot_runs
from pinnlm.reports.style import styled
from pinnlm.reports.subjects import subjects_of
from pinnlm.support.errors import InputError

BOX = {"fields": ["u"], "equations": ["laplacian(u) = 1"], "conditions": {"boundary": "u = 0"}}
UNTRAINED = {"optimizer": {"max_iterations": 0}}


def draw(*runs, at=()):
    (subject,) = subjects_of(runs)
    with styled():
        return dict(Drawing(subject, at=at).figures())


def on_boxes(data, low, high):
    """Return a run whose fields are zero on the given patches, with degrees of 2 and 3 in turn."""
    run, low = pinnlm.solve(data | UNTRAINED, threads=1), np.array(low, dtype=float)
    degrees = np.broadcast_to(2 + np.arange(len(low))[:, None] % 2, low.shape).copy()
    partition = Partition(low, np.array(high, dtype=float), degrees)
    model = replace(run.model, partition=partition, until=None)
    return replace(run, model=model, parameters=np.zeros(model.size))


def drawn_boxes(axes):
    """Return the corners of a plane's patches as fractions of the panel, (patches, 4, 2)."""
    corners = np.array([path.vertices[:4] for path in axes.collections[0].get_paths()])
    to_panel = axes.transData - axes.transAxes
    return to_panel.transform(corners.reshape(-1, 2)).reshape(corners.shape)


def test_a_thin_layer_is_resolved_in_its_curve_and_spread_in_a_figure_of_its_own():
    run = pinnlm.solve(LAYER | {"constants": {"eps": 1e-5}}, threads=1)
    figures = draw(run)
    assert list(figures) == ["loss", "solution", "errors", "layers", "partition"]
    x, u = figures["solution"].axes[0].lines[0].get_data()
    assert np.abs(np.diff(u)).max() < 0.5 and figures["solution"].axes[0].get_xlim()[0] < 0
    assert_allclose(u, np.exp(-x / 1e-5), atol=1e-3)
    (axes,) = figures["layers"].axes
    assert (axes.transData - axes.transAxes).transform((1e-4, 0))[0] > 0.01
    segments = np.array(figures["partition"].axes[0].collections[0].get_segments())
    partition = run.model.partition
    expected = np.column_stack([partition.low, partition.width, partition.high, partition.width])
    assert sorted(segments.reshape(-1, 4).tolist()) == sorted(expected.tolist())
    error, patches, _, loss = (axes.lines[0] for axes in figures["loss"].axes)
    assert error.get_ydata()[-1] == run.result.estimated_error
    assert patches.get_ydata()[-1] == len(partition)
    assert loss.get_marker() == "o" and len(loss.get_xdata()) == run.result.iterations + 1


def test_a_graded_corner_shows_each_patch_and_ticks_that_differ(tmp_path):
    edges = np.append(1 - 0.5 ** np.arange(25), 1)
    rings = list(pairwise(edges[:-1]))
    low = [box for a, b in rings for box in ([a, a], [b, a])] + [[edges[-2]] * 2]
    high = [box for a, b in rings for box in ([b, 1], [1, b])] + [[1, 1]]
    run = on_boxes(BOX | {"domain": {"x": [0, 1], "y": [0, 1]}}, low, high)
    plain, stretched, *widths = draw(run)["partition"].axes
    assert_allclose(drawn_boxes(plain)[:, [0, 2]], np.stack([low, high], axis=1), atol=1e-12)
    assert list(plain.collections[0].get_array()) == list(run.model.partition.degrees[:, 0])
    assert np.ptp(drawn_boxes(stretched), axis=1).min() == pytest.approx(1 / 25)
    labels = [label.get_text() for label in stretched.get_xticklabels()]
    assert labels == ["0", "0.984", "0.9998", "1\n−1.9e−06", "1"] and len(widths) == 2
    assert "problem-layers.pdf" in [file.name for file in plot_runs([run], tmp_path, ["pdf"])]


def test_a_singular_corner_does_not_set_the_colours_of_the_residual():
    edges = np.append(0, 0.5 ** np.arange(20, -1, -1))
    low, high = ([[x, 0] for x in edges[:-1]], [[x, 1] for x in edges[1:]])
    data = BOX | {"domain": {"x": [0, 1], "y": [0, 1]}}
    run = on_boxes(data | {"equations": ["laplacian(u) = 1/(x + y + 1e-12)"]}, low, high)
    figures = draw(run)
    plain, stretched = (
        figures[kind].axes[1].collections[0].norm for kind in ("solution", "layers")
    )
    assert plain.vmax < 100 and stretched.vmax == pytest.approx(1e12)


def test_thousands_of_slabs_lose_their_outlines_and_are_not_stretched():
    times = np.linspace(0, 8, 2001)
    low = [[x, t] for t in times[:-1] for x in (0, np.pi)]
    high = [[x, t] for t in times[1:] for x in (np.pi, 2 * np.pi)]
    figures = draw(on_boxes(DRIFT, low, high))
    plane, _, _ = figures["partition"].axes
    boxes, across, along = plane.collections
    assert (len(boxes.get_paths()), plane.get_xlabel()) == (4000, "t") and "layers" not in figures
    assert not across.get_segments() and len(along.get_segments()) == 8000


def test_three_coordinates_show_the_patches_that_a_plane_passes_through():
    low, high = [[0, 0, 0], [0, 0, 0.5], [0.25, 0, 0.5]], [[1, 1, 0.5], [0.25, 1, 1], [1, 1, 1]]
    run = on_boxes(BOX | {"domain": {name: [0, 1] for name in "xyz"}}, low, high)
    titles = [
        axes.get_title() for axes in draw(run, at=["z=0.2", "z=0.5", "z=1"])["partition"].axes
    ]
    assert titles == ["1 patch, z = 0.2", "2 patches, z = 0.5", "2 patches, z = 1", "", "", ""]


def test_a_march_that_ended_early_is_cut_within_its_time_and_blank_beyond():
    run = pinnlm.solve(DRIFT | {"optimizer": {"max_iterations": midway(DRIFT)}}, threads=1)
    figures, until = draw(run), run.model.until
    assert 0 < until < 7.9 and f"up to t = {until:.4g}" in figures["solution"].get_suptitle()
    assert figures["loss"].axes[2].lines[0].get_ydata()[[0, -1]].tolist() == [0, until]
    values = figures["solution"].axes[0].collections[0].get_array()
    times = np.linspace(0, 8, values.shape[1])
    assert (np.ma.getmaskarray(values) == (times > until)).all()
    for axes, share in zip(figures["slices"].axes, (0.25, 0.5, 0.75), strict=True):
        x, u = axes.lines[0].get_data()
        assert_allclose(u, np.sin(x - share * until), atol=promised(DRIFT["tolerance"]))
    with pytest.raises(InputError, match=r"--at: t = 7\.9 is beyond the time reached"):
        draw(run, at=["t=7.9"])


def test_beside_a_single_network_the_partition_is_that_of_the_patches():
    short = SWING | {"optimizer": {"max_iterations": midway(SWING)}}
    march, single = (
        pinnlm.solve(short | {"network": kind}) for kind in ("patches", {"hidden": [5]})
    )
    figures = draw(march, single)
    assert "patches" in figures["partition"].get_suptitle() and "partition" not in draw(single)
    (curve,) = (c for c in figures["solution"].axes[0].lines if "patches" in c.get_label())
    t, u = curve.get_data()
    assert t[np.isfinite(u)].max() == pytest.approx(march.model.until, abs=0.05)
