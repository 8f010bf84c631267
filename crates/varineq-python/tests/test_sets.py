import pickle

import numpy as np
import pytest
import varineq as vq

IMAGES_OF_3_4 = [
    (vq.Free(), [3, 4]),
    (vq.Nonnegative(), [3, 4]),
    (vq.Box([None, 5], [1, np.inf]), [1, 5]),
    (vq.Simplex(3), [1, 2]),
    (vq.Ball(1, [3, 0]), [3, 1]),
    (vq.L1Ball(3), [1, 2]),
    (vq.Halfspace([1, 1], 3), [1, 2]),
    (vq.Slab([1, 1], 9, 10), [4, 5]),
    (vq.AffineSet([[1, 1]], 3), [1, 2]),
    (vq.Polyhedron([[1, 1], [0, 1]], upper=[3, 1]), [2, 1]),
    (vq.SecondOrderCone(), [3.5, 3.5]),
    (vq.SecondOrderCone(0.5), [4, 2]),
    (vq.Preimage(2 * np.eye(2), 0, vq.Ball(2)), [0.6, 0.8]),
    (vq.Product([(1, vq.Box(0, 1)), (1, vq.Box(0, 9), vq.L1(1))]), [1, 3]),
    (vq.Intersection([vq.Ball(5), vq.Box(upper=[0, 9])]), [0, 4]),
    (vq.CustomSet(np.negative), [-3, -4]),
    (vq.L1([1, 5]), [2, 0]),
    (vq.L2(2.5), [1.5, 2]),
    (vq.GroupLasso([[0]], 1), [2, 4]),
    (vq.ElasticNet(1, 1), [1, 1.5]),
    (vq.Huber(1, 1), [2, 3]),
]


@pytest.mark.parametrize(("term", "image"), IMAGES_OF_3_4)
def test_projections_are_those_worked_out_by_hand(term, image):
    assert np.allclose(pickle.loads(pickle.dumps(vq.Projector(term, 2)))([3, 4]), image)


def test_the_psd_cone():
    assert np.allclose(vq.Projector(vq.PsdCone(), 4)([1, 0, 0, -1]), [1, 0, 0, 0])


@pytest.mark.parametrize("backend", ["closed-form", "active-set", "lagrangian", "clarabel"])
def test_each_backend_can_be_named(backend):
    project = vq.Projector(vq.Simplex(), 2, backend=backend)
    assert np.allclose(project([3, 4]), [0, 1]) and project.backend == backend
    assert vq.solve(lambda x: x - [3, 4], [0, 0], vq.Simplex(), backend=backend).backend == backend


def test_an_empty_set_and_a_wrong_length_are_errors():
    with pytest.raises(ValueError, match="empty"):
        vq.Projector(vq.Box(1, 0), 2)([0, 0])
    with pytest.raises(ValueError, match="v: has 3 entries"):
        vq.Projector(vq.Simplex(), 2)([0, 0, 0])
