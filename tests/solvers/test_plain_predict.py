"""A plain fit's predictions find their columns by name, and need levels that the data connect."""

import pickle
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import orthoqr
from orthoqr import InputError

RANDOM, N = np.random.default_rng(0), 240
X = pd.DataFrame(RANDOM.normal(size=(N, 2)), columns=["a", "b"])
Y = X["a"] + 10 * X["b"]
LABELS = pd.DataFrame({"firm": RANDOM.integers(0, 3, N), "worker": RANDOM.integers(0, 6, N)})
NEW = pd.DataFrame({"b": [0.0], "a": [1.0]})


@dataclass
class Labelled:
    """Stands in for xarray's DataArray."""

    frame: pd.DataFrame
    dims = ("down", "across")
    ndim = 2

    @property
    def coords(self):
        return dict(zip(self.dims, self.frame.axes, strict=True))

    @property
    def T(self):
        return Labelled(self.frame.T)

    def to_pandas(self):
        return self.frame

    def __array__(self, dtype=None, copy=None):
        return self.frame.to_numpy()


FORMS = {
    "table": lambda table: table.assign(other="text"),
    "arrow": pa.table,
    "row": lambda table: table.iloc[0],
    "rows": lambda table: [table.iloc[0]],
    "mapping": lambda table: table.to_dict("list"),
    "record": lambda table: table.to_dict("records")[0],
    "records": lambda table: table.to_dict("records"),
    "named tuples": lambda table: [*table.itertuples()],
    "structured": lambda table: table.to_records(),
    "labelled": Labelled,
    "transposed": lambda table: Labelled(table.T),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_columns_and_factors_are_found_by_name(form):
    assert orthoqr.quantile_process(X, Y, [0.3, 0.5]).predict(form(NEW)) == pytest.approx(np.ones((1, 2)))
    fit = orthoqr.quantile_regression(X, Y + 5 * LABELS["worker"], 0.5, absorb=LABELS)
    labels = pd.DataFrame({"worker": [2], "firm": [0]})
    assert fit.predict(form(NEW), absorb=form(labels)) == pytest.approx([11])
    with pytest.raises(InputError, match="x lacks 'a'"):
        fit.predict(form(NEW.rename(columns={"a": "c"})), absorb=labels)
    with pytest.raises(InputError, match="absorb lacks 'firm'"):
        fit.predict(NEW, absorb=form(labels.rename(columns={"firm": "plant"})))


def test_a_fit_keeps_the_names_of_a_series_a_labelled_array_and_a_list_of_factors():
    with pytest.raises(InputError, match="lacks 'a'"):
        orthoqr.quantile_regression(X["a"], Y, 0.5).predict(NEW["b"])
    assert orthoqr.quantile_regression(Labelled(X), Y, 0.5).predict(NEW) == pytest.approx([1])
    fit = orthoqr.quantile_regression(X, Y + 5 * LABELS["worker"], 0.5, absorb=[LABELS.firm, LABELS.worker])
    worker, firm = pd.Series([2], name="worker"), pd.Series([0], name="firm")
    assert fit.predict(NEW, absorb=[worker, firm]) == pytest.approx([11])
    assert fit.predict([[1, 0]], absorb=[[0, 2]]) == pytest.approx([11])
    with pytest.raises(InputError, match="is 'worker', but the fit had 'firm'"):
        fit.predict(NEW, absorb=[worker, np.array([0])])


def test_repeated_names_must_keep_their_order():
    fit = orthoqr.quantile_regression(X, Y, 0.5)
    with pytest.raises(InputError, match="lacks 'a'"):
        fit.predict(NEW[["b", "b"]])
    assert fit.predict(NEW.assign(c=0)[["c", "c", "b", "a"]]) == pytest.approx([1])
    twice = orthoqr.quantile_regression(X[["a", "b", "a"]], Y, 0.5)
    assert twice.predict(NEW[["a", "b", "a"]]) == pytest.approx([1])
    with pytest.raises(InputError, match="keep the fit's order"):
        twice.predict(NEW[["b", "a", "a"]])


@pytest.mark.parametrize("factors", [["firm", "worker"], ["firm", "year", "worker"]])
def test_levels_that_no_row_with_a_weight_connects_are_refused(factors):
    south = np.arange(N) >= N // 2
    labels = LABELS.add(10 * south, axis=0).assign(year=np.arange(N) % 4)[factors]
    labels.loc[0, ["worker", "firm"]] = 0, 10  # the one mover
    outcome = Y + 20 * (labels["firm"] >= 10)
    new = pd.DataFrame({"worker": [11, 1], "firm": [11, 11], "year": 0})
    linked = orthoqr.quantile_regression(X, outcome, 0.5, absorb=labels)
    assert linked.predict([[1, 0]] * 2, absorb=new) == pytest.approx([21, 21])
    apart = orthoqr.quantile_regression(X, outcome, 0.5, weights=np.arange(N) > 0, absorb=labels)
    assert apart.predict([[1, 0]], absorb=new[:1]) == pytest.approx([21])
    with pytest.raises(InputError, match=r"1 new row\. The first is row 1 .* '11'.* and '1'"):
        pickle.loads(pickle.dumps(apart)).predict([[1, 0]] * 2, absorb=new)
