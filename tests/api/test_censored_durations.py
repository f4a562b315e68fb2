"""Durations, and the events that end them."""

import numpy as np
import pytest

from support.pipeline import assert_same_numbers
from support.structural import fit, frame, names

pytestmark = [
    pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


@pytest.mark.parametrize("event", ["status == 2", "fate == 'died'", "flag", "I(status - 1)"])
def test_any_coding_of_events_can_be_named(event):
    data = frame()
    data = data.assign(
        status=data.ended + 1, fate=data.ended.map({0: "lost", 1: "died"}), flag=data.ended > 0
    )
    assert_same_numbers(fit("duration", data, event=event), fit("duration"))


@pytest.mark.parametrize("method", ["double_selection", "full"])
def test_a_quantile_beyond_the_follow_up_gets_a_status(method):
    data = frame().assign(y=lambda data: data.idle + 2 * data.half)
    data = data.assign(time=np.minimum(data.y, 1.5), ended=data.y <= 1.5)
    result = fit("duration", data, targets="half", quantiles=[0.1, 0.6, 0.97], method=method)
    assert result.table.status[0] == "ok" and result.table.status[1:].str.contains("follow-up").all()
    assert names(result) == ["NoEstimateWarning"]


def test_a_site_whose_follow_up_ends_early_does_not_stop_the_others():
    data = frame(3000).assign(y=lambda data: data.idle + data.d)
    end = np.where(data.half, -2.0 + data.d, 99)
    data = data.assign(time=np.minimum(data.y, end), ended=data.y <= end)
    result, others = (
        fit("duration", each, controls="x0 + half").table for each in (data, data[data.half == 0])
    )
    assert (abs(result.estimate - others.estimate) < 0.3 * others.std_error).all()
