"""Joining, rotating and checking surveys that have towed receivers or magnetic sources."""

import numpy as np
import pandas as pd
import pytest

from inversion3d import InputError
from inversion3d.formats.depths import downward_sign
from inversion3d.survey.field_vectors import rotate
from inversion3d.survey.joining import join
from inversion3d.survey.mistakes import suspected_mistakes
from tests.support.references import SEA
from tests.support.survey_tables import assert_same
from tests.support.towed import ROCK, array_case, empymod_rows, with_loops
from tests.support.towed_tables import read_frame, seabed_frame, towed_frame


def test_a_towed_receiver_keeps_its_name_across_files():
    lines = towed_frame(), towed_frame(course=200, start=(4000, 0))
    survey, notes = join({"a": read_frame(lines[0]), "b": read_frame(lines[1])})
    assert_same(survey, read_frame(pd.concat(lines)))
    assert not notes
    with pytest.raises(InputError, match="b: repeats the data of receiver 'near'"):
        join({"a": read_frame(lines[0]), "b": read_frame(lines[0])})


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "other",
    [towed_frame(offsets={"near": 900}), seabed_frame()[:12].assign(receiver="near")],
    ids=["farther astern", "on the seabed"],
)
def test_another_receiver_of_the_same_name_stays_apart(other, order):
    frames = [towed_frame(offsets={"near": 300}), other][::order]
    survey = join(dict(zip("ab", map(read_frame, frames), strict=True)))[0]
    assert survey.receivers.name.tolist() == ["near", "near (L30)"]


def with_ey(frame):
    return pd.concat([frame, frame.assign(channel="Ey")])


@pytest.mark.parametrize(("length", "count"), [(8, 2), (200, 4)])
def test_long_wires_are_not_turned_into_another_file_s_frame(length, count):
    first, second = seabed_frame(), seabed_frame(course=80).assign(rx_heading=10)
    parts = [read_frame(with_ey(frame).assign(rx_length=length)) for frame in (first, second)]
    assert len(join(dict(zip("ab", parts, strict=True)))[0].receivers) == count


def test_rotation_leaves_towed_receivers_as_they_are():
    survey = read_frame(with_ey(pd.concat([towed_frame(), seabed_frame()])))
    rotated = rotate(survey, np.full(4, 20.0))
    towed = survey.data.towed
    assert_same(rotated.select(towed), survey.select(towed))
    assert rotated.receivers.heading.tolist() == [0, 0, 20, 20]


def test_a_seabed_s_sign_is_judged_along_the_whole_tow():
    survey = read_frame(towed_frame(shots=30, course=90))
    east = 500_000 + np.arange(-2000.0, 4000, 100)
    points = np.c_[east, np.full(len(east), 6e6), 0.02 * (east - 500_000)]
    assert downward_sign("floor", points, survey) == 1  # though land is nearest to the first shot


@pytest.mark.parametrize("loops", [False, True])
def test_mistakes_in_a_towed_array(loops):
    survey, floor = array_case("deep", count=3)
    survey = survey.select(survey.data.channel == int(loops))
    survey = with_loops(survey, 90) if loops else survey
    value = empymod_rows(survey, SEA, floor, ROCK)
    assert not suspected_mistakes(survey.with_data(value=value))
    (strong,) = suspected_mistakes(survey.with_data(value=1e4 * value))
    assert ("current and area" if loops else "current and length") in strong
    if not loops:
        assert "phases rise" in suspected_mistakes(survey.with_data(value=value.conj()))[0]
