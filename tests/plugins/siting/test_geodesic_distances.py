"""Lon/lat distances against pyproj's geodesic, anywhere on the earth."""

import numpy as np
import pyproj
import pytest

import stringbound as sb
from stringbound_blocks.best_of.vectors import between
from stringbound_files.geo.systems import in_space
from stringbound_siting.ground import Ground

pytestmark = pytest.mark.lowest

WGS84 = pyproj.Geod(ellps="WGS84")


def places(many, seed=0):
    """Places, some on the equator and at the poles, and then others at or near their antipodes."""
    rng = np.random.default_rng(seed)
    lon, lat = rng.uniform(-180, 180, many), np.degrees(np.arcsin(rng.uniform(-1, 1, many)))
    lat[: many // 4] = rng.choice([0, 0, 0, 0.3, 90, -89.9], many // 4)
    aside = rng.normal(size=(2, many)) * rng.choice([0, 1e-6, 0.1, 0.5, 3], (2, many))
    across = [(lon + aside[0]) % 360 - 180, (aside[1] - lat).clip(-90, 90)]
    return np.vstack([np.column_stack([lon, lat]), np.column_stack(across)])


def on_the_ground(lonlat, power=1):
    xyz = in_space(lonlat, "EPSG:4326")
    return between(xyz, xyz, Ground(squared=power == 2))


def geodesics(lonlat):
    ends = np.broadcast_arrays(*lonlat.T[:, :, None], *lonlat.T[:, None, :])
    return WGS84.inv(*(end.ravel() for end in ends))[2].reshape(len(lonlat), -1)


def test_every_distance_is_within_a_thousandth_of_the_geodesic():
    lonlat = places(200)
    ours = on_the_ground(lonlat).block(np.arange(len(lonlat)))
    np.testing.assert_allclose(ours, geodesics(lonlat), rtol=1e-3, atol=1e-6)


def test_a_cost_and_a_radius_hold_near_the_antipodes():
    pair = {"lon": [0, 175], "lat": [0, 0]}
    metres = WGS84.inv(0, 0, 175, 0)[2]
    cost = sb.run(sb.load("facility-location", points=pair), 1).cost
    assert cost.best == pytest.approx(metres, rel=1e-3)
    for share, covered in [(0.999, 1), (1.001, 2)]:
        problem = sb.load("max-coverage", points=pair, radius=share * metres)
        assert sb.run(problem, 1).best.value == covered


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("power", [1, 2])
def test_short_cuts_by_the_chord_lose_no_pair(power, seed):
    """There are enough points for floors and a tree. Half of the sets have no antipodes."""
    lonlat = places(600, seed)[:600] if power == 2 else places(300, seed)
    points, every = on_the_ground(lonlat, power), np.arange(600)
    whole, rng = points.block(every), np.random.default_rng(seed)
    assert points.largest() == whole.max()

    for metres in (1e6, 4.99e6, 5.14e6, 1.99e7):
        levels = np.full(600, metres**power)
        sites, clients, distances = points.pairs(every, levels)
        assert np.array_equal([sites, clients], np.nonzero(whole < levels))
        np.testing.assert_allclose(distances, whole[sites, clients], rtol=1e-14)

        covered = points.covering(metres**power).pairs(every, np.full(600, np.inf))
        assert np.array_equal(covered[:2], np.nonzero(whole <= levels))

        weights = rng.random(600)
        savings = np.maximum(levels - whole, 0) @ weights
        assert (points.screen(weights)(levels, every) >= savings).all()
