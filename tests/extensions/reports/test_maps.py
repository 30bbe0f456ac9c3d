"""Maps drawn with matplotlib, and the saving of pictures."""

import warnings

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.lines import Line2D

import stringbound as sb
from stringbound import StringboundError
from stringbound.kit.drawing import figure, literal, save
from stringbound.kit.maps import Dots, Raster, draw_map
from stringbound_reports.layers import shadows
from stringbound_reports.output import OutputWarning
from support import cli

pytestmark = [pytest.mark.lowest, pytest.mark.filterwarnings("error")]


def texts(axes):
    return [text.get_text() for text in axes.texts]


def test_a_map_shows_each_layer_where_it_belongs():
    values = np.zeros((100, 60))
    values[80:, :30] = 1
    with figure() as picture:
        axes = draw_map(
            picture,
            title="Two sensors",
            unit="m",
            region=[shapely.box(0, 0, 1000, 600) - shapely.box(850, 50, 950, 150)],
            obstacles=[shapely.box(100, 400, 300, 500), shapely.box(9e4, 0, 1e5, 10)],
            raster=Raster(values, (0, 1000, 0, 600)),
            picks=[(500, 300), (600, 300)],
            fixed=[(400, 100)],
            north=True,
        )
        canvas = FigureCanvasAgg(picture)
        canvas.draw()

    def brightness(*xy):
        column, row = axes.transData.transform(xy).astype(int)
        return np.asarray(canvas.buffer_rgba())[::-1][row, column, :3].mean()

    high, obstacle, low, hole = (900, 250), (200, 450), (900, 500), (900, 100)
    assert brightness(*high) < brightness(*obstacle) < brightness(*low) < brightness(*hole) == 255
    assert texts(axes) == ["1", "2", "0", "100", "200 m", "N"]
    keys = [text.get_text() for text in picture.legends[0].texts]
    assert keys == ["New sensor, in order of choice", "Fixed sensor", "Obstacle", "Region"]


@pytest.mark.parametrize(
    ("picks", "numbers"),
    [([], []), ([(1, 1)] * 3, ["1", "2", "3"]), ([(i, 0) for i in range(101)], [])],
)
def test_the_numbers_of_picks_do_not_hide_each_other(tmp_path, picks, numbers):
    with figure() as picture:
        axes = draw_map(picture, title="", picks=picks)
        save(picture, tmp_path / "map.svg")
    assert texts(axes) == numbers
    assert len({text.get_position() for text in axes.texts}) == len(numbers)


@pytest.mark.parametrize(
    ("suffix", "start"), [("PNG", b"\x89PNG"), ("svg", b"<?"), ("pdf", b"%PDF")]
)
def test_any_label_is_saved_as_text(tmp_path, suffix, start):
    label = "_a $\\x$ \x1b 東京"
    xy = [(0, 0), (3, 4)]
    with figure() as picture:
        dots = Dots(xy, [1, 2], [0, 5])
        draw_map(picture, title=label, picks=xy[:1], dots=dots, links=[xy], dot_noun=label)
    with warnings.catch_warnings(action="ignore", category=OutputWarning):
        save(picture, tmp_path / f"map.{suffix}")
    data = (tmp_path / f"map.{suffix}").read_bytes()
    assert data.startswith(start)
    if suffix == "svg":
        assert data.decode().count("_a $\\x$ \\x1b 東京</text>") == 2


def test_other_formats_are_refused(tmp_path):
    with figure() as picture, pytest.raises(StringboundError, match=r"\.png, \.svg or \.pdf"):
        save(picture, tmp_path / "map.bmp")
    assert not list(tmp_path.iterdir())


def test_a_long_label_is_cut():
    assert literal("abcdefgh", 5) == "abcd…"


def test_a_hillshade_darkens_the_slopes_that_face_south_east():
    x, y = np.meshgrid(np.linspace(-1, 1, 41), np.linspace(-1, 1, 41), indexing="ij")
    opacity = shadows(Raster(300 * (1 - np.hypot(x, y)), (-1000, 1000, -1000, 1000)))
    assert opacity[10, 30] == 0 < 0.3 < opacity[30, 10]


def test_the_background_does_not_widen_the_view():
    streets = shapely.linestrings([[(0, 0), (9_000, 0)], [(5, -9_000), (5, 9_000)]])
    relief = Raster(np.eye(3), (-9_000, 9_000, -9_000, 9_000))
    with figure() as picture:
        background = {"streets": streets, "relief": relief, "credit": "© The surveyors"}
        axes = draw_map(picture, title="", picks=[(0, 0), (10, 10)], **background)
        assert np.ptp(axes.get_xlim()) < 20
        assert "© The surveyors" in [text.get_text() for text in axes.texts]


def test_a_raster_and_dots_share_the_scale_that_the_bar_shows():
    raster, dots = Raster([[0, 10]], (0, 1, 0, 1)), Dots([(0, 0), (1, 1)], [4, 20])
    with figure() as picture:
        axes = draw_map(picture, title="", picks=[], raster=raster, dots=dots)
    scales = axes.images[0].get_clim(), axes.collections[0].get_clim(), picture.axes[1].get_ylim()
    assert set(scales) == {(0, 20)}


def test_of_too_many_streets_the_longest_in_view_are_drawn(monkeypatch):
    monkeypatch.setattr("stringbound_reports.layers._MOST_LINES", 2)
    joined, far = [[(0, 1), (3, 1)], [(3, 1), (6, 1)]], [(0, 900), (900, 900)]
    streets = shapely.linestrings([[(0, 2), (4, 2)], [(0, 3), (5, 3)], *joined, far])
    with figure() as picture:
        axes = draw_map(picture, title="", picks=[(0, 0), (10, 10)], streets=streets)
    assert axes.patches[0].get_path().vertices.tolist() == [[0, 1], [6, 1], [0, 3], [5, 3]]


def test_a_route_is_a_line_in_the_legend():
    flags = "--problem", "sensor-coverage", "-k", 2, "--max-step", 30, "--effort", "quick", "--json"
    legend = sb.Result.from_json(cli("run", *flags).out).plot().legends[0]
    keys = dict(zip(texts(legend), legend.legend_handles, strict=True))
    assert isinstance(keys["Route"], Line2D)
