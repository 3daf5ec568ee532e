"""The three forms of the Pareto archive, against the plain filter."""

import numpy as np
import pytest

from bss.archive import Archive, admit, admitted, new_kernel_archive, non_dominated, with_room
from bss.front import pareto_points
from tests.support import assert_same_points

NOTHING = np.zeros((0, 2))


def by_archive(points, tolerance):
    archive = Archive(tolerance)
    for number, point in enumerate(points):
        archive.offer(*point, number)
    return archive.items


def by_kernel_archive(points, tolerance):
    archive = new_kernel_archive(NOTHING, room=0, item_shape=())
    for number, point in enumerate(points):
        archive = with_room(archive, 1)
        if (row := admit(archive, *point, tolerance)) >= 0:
            archive.items[row] = number
    return admitted(archive)[1]


every_form = pytest.mark.parametrize("kept_rows", [by_archive, by_kernel_archive, non_dominated])


@every_form
def test_just_the_non_dominated_points_are_kept(kept_rows):
    points = np.random.default_rng(0).integers(0, (60, 12), (400, 2)).cumsum(axis=1).astype(float)
    assert_same_points(points[kept_rows(points, 1e-6)], pareto_points(map(tuple, points)))


@every_form
@pytest.mark.parametrize("step", [(0.8, 5), (5, 0.8)])
@pytest.mark.parametrize("direction", [1, -1])
def test_the_tolerance_does_not_add_up_along_a_front(kept_rows, step, direction):
    points = np.outer(np.arange(30), step)[::direction]
    kept = points[kept_rows(points, 1.0)]
    for cost, satisfaction in points:
        assert ((kept[:, 0] <= cost + 1) & (kept[:, 1] >= satisfaction - 1)).any()


def test_a_full_kernel_archive_still_takes_a_new_best():
    archive = new_kernel_archive(NOTHING, room=3, item_shape=())
    for level in range(5):
        admit(archive, level, level, 0)
    assert admitted(archive)[0].tolist() == [[0, 0], [1, 1], [4, 4]]


def test_a_kernel_archive_gives_back_only_what_adds_to_the_known_points():
    archive = new_kernel_archive(np.array([[0, 0], [4, 4]]), room=3, item_shape=())
    assert [admit(archive, *point, 0) >= 0 for point in [(5, 4), (2, 1)]] == [False, True]
    assert admitted(archive)[0].tolist() == [[2, 1]]
