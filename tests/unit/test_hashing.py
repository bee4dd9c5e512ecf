import hashlib
from dataclasses import dataclass, replace

import numpy as np

from concur_store.domain.basics.hashing import sha256
from concur_store.domain.data.grid import Bus, Grid

from ..support.cases import random_data


def test_the_canonical_form_is_the_documented_one():
    text = b'{"buses":[{"load_mw":5.0,"name":"\\u00c5"}],"lines":[],"units":[]}'
    assert Grid((Bus("Å", 5),), (), ()).sha256 == hashlib.sha256(text).hexdigest()


def test_a_field_added_with_a_default_changes_no_hash():
    @dataclass(frozen=True)
    class LaterBus(Bus):
        area: str | None = None

    assert sha256(LaterBus("A", 5)) == sha256(Bus("A", 5)) != sha256(LaterBus("A", 5, area="north"))


def test_equal_numbers_hash_alike_however_they_are_held():
    assert sha256([1, -0.0, np.array([[1, 2], [3, 0]]).T]) == sha256([1.0, 0, np.array([[1.0, 3], [2, -0.0]])])


def test_the_least_change_to_one_value_changes_the_hash():
    _, series, _ = random_data(0)
    values = series.values.copy()
    values[1, 1] = np.nextafter(values[1, 1], np.inf)
    assert replace(series, values=values) != series
