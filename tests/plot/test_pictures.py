import io

import numpy as np
import pytest
from matplotlib.colors import rgb_to_hsv, to_hex, to_rgba_array
from matplotlib.figure import Figure

from spc_gpu import SPC, plot
from spc_gpu.plot.colours import level_colours
from spc_gpu.scan.hysteresis import find_hysteresis

from ..support import blobs, shared


def drawn(picture, result, count=1, **options):
    figure = Figure()
    ax = figure.subplots(1, count)
    assert picture(result, ax, **options) is ax
    figure.savefig(io.BytesIO())
    return ax


def test_curves_show_the_scan(model):
    ax = drawn(plot.susceptibility, model.scan_)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), model.scan_.susceptibility_density)
    assert len(ax.patches) == len(model.scan_.phases.ranges()) + len(find_hysteresis(model.scan_))
    sizes = [line.get_ydata()[9] for line in drawn(plot.cluster_sizes, model).lines]
    assert sizes == np.bincount(model.labels_at(model.scan_.temperatures[9]))[:4].tolist()
    for ax in drawn(plot.correlations, model, 2):
        assert sum(bar.get_height() for bar in ax.patches) == model.graph_.n_edges


def test_clusters_are_marked(model):
    assert [text.get_text() for text in drawn(plot.hierarchy, model).texts] == ["0", "1", "2"]
    assert (
        len(
            np.unique(
                drawn(plot.points, model, temperature=0.01).collections[0].get_facecolors(), axis=0
            )
        )
        >= 3
    )
    ax = drawn(plot.points, SPC(n_sweeps=20).fit(blobs(90, 5)[0]))
    assert ax.collections[0].get_offsets().shape == (90, 2) and "principal" in ax.get_xlabel()
    with pytest.raises(ValueError, match="fitted"):
        plot.points(SPC())


def test_thermodynamics_shows_the_scan(model):
    heat = drawn(plot.thermodynamics, model, 3)[1].lines[0].get_ydata()
    np.testing.assert_array_equal(heat, model.scan_.specific_heat)


def test_points_lie_on_the_users_embedding_and_have_a_legend(model):
    places = np.random.default_rng(0).normal(size=(300, 2))
    ax = drawn(plot.points, model, embedding=places)
    assert {*map(tuple, ax.collections[0].get_offsets())} == {*map(tuple, places)}
    entries = [text.get_text() for text in ax.get_legend().get_texts()]
    assert entries[:3] == [f"{k} ({(model.labels_ == k).sum()})" for k in range(3)]
    with pytest.raises(ValueError, match="each of the 300 points"):
        plot.points(model, embedding=places[1:])


def test_a_cluster_keeps_its_colour_and_children_take_shades_of_it():
    levels = np.array([[0, 0, 0, 1, 1, 2, -1], [1, 2, 3, 0, 0, 4, -1], [0, 1, 2, 3, 4, 5, -1]])
    coarse, middle, fine = level_colours(levels)
    assert middle[0] == coarse[1] and fine[5] == coarse[2] and len(set(fine)) == 7

    def hue(colours):
        return np.exp(2j * np.pi * rgb_to_hsv(to_rgba_array(colours)[:, :3])[:, 0])

    nearest = np.abs(hue(fine[:6])[:, None] - hue(coarse[:3])).argmin(axis=1)
    assert nearest.tolist() == levels[0, :6].tolist()


def test_the_pictures_agree_on_colours(model):
    ax, colours = (
        drawn(plot.points, model),
        level_colours(model.levels_, model.level_)[model.level_][:3],
    )
    badges = [*ax.texts, *drawn(plot.hierarchy, model).texts]
    assert [to_hex(text.get_bbox_patch().get_edgecolor()) for text in badges] == [*colours] * 2
    assert set(map(to_hex, ax.collections[0].get_facecolors())) >= set(colours)


@pytest.mark.parametrize("name", ["landsat", "isolet"])
def test_no_text_of_the_papers_tree_overprints_another(name):
    figure = Figure((5, 4), layout="constrained")
    model = SPC(selection="paper", n_sweeps=200, check_equilibration=False)
    ax = plot.hierarchy(model.fit(np.load(shared(f"real/{name}.npz"))["X"]), figure.subplots())
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) > 15 and all(box.count_overlaps(boxes) == 1 for box in boxes)
