"""Codes that were taken for numbers, and outcomes that are cut off."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import orthoqr
from orthoqr.inputs.design.build import design_from_arrays
from support.designs import design, survey

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

RANDOM, N = np.random.default_rng(0), 400
INCOME, NORMAL = RANDOM.lognormal(10, 0.8, N).round(), RANDOM.normal(size=N)


def cycle(*values):
    return np.resize(np.array(values, float), N)


def with_codes(values, *codes):
    return np.append(values[: -6 * len(codes)], np.repeat(codes, 6))


def messages(values, **arguments):
    return [warning.message for warning in design(survey(N).assign(v=values), **arguments).warnings]


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (INCOME, ["999999999"]),
        (INCOME, ["9999998", "9999999"]),
        (INCOME, ["-2", "-1"]),
        (NORMAL, ["-9"]),
        (NORMAL + 25, ["-999"]),
        ((NORMAL * 4 + 25).astype("f4"), ["99.9"]),
        (NORMAL * 5, ["-9"]),
        (NORMAL * 80, ["-99"]),
        ((NORMAL * 80).astype("f4"), ["-99.9"]),
        (NORMAL * 900, ["-999", "-9"]),
        (cycle(1, 2), ["7", "9"]),
        (cycle(1, 2, 3, 4, 5), ["9"]),
        (cycle(*range(31)), ["77", "88", "99"]),
        (cycle(*range(18, 90)), ["-8", "999"]),
    ],
)
def test_a_code_is_named_with_its_column(values, codes):
    (message,) = messages(with_codes(values, *np.array(codes, values.dtype)))
    assert f"missing={{'v': [{', '.join(codes)}]}}" in message and f"({6 * len(codes)} rows)" in message


@pytest.mark.parametrize(
    "values",
    [
        INCOME,
        cycle(*range(10)),
        cycle(*range(18, 100)),
        cycle(-1, 1),
        cycle(-1, 0, 1),
        cycle(*range(-9, 10)),
        cycle(*range(-3, 20)),
        cycle(1, 4, 9),
        cycle(0, 9),
        cycle(1990, 1995, 1999),
        cycle(*range(1000)),
        np.append(RANDOM.poisson(1, N - 1), 9),
        NORMAL.clip(-1, 1),
        np.append(NORMAL[1:] * 5, -9),
        cycle(*range(-12, 12)),
        cycle(*range(-30, 30, 3)),
        (NORMAL * 3 - 9).round(),
        np.where(np.arange(N) % 2, NORMAL * 2 - 9, (NORMAL * 2 - 9).round()),
    ],
)
def test_ordinary_columns_hold_no_code(values):
    assert messages(values) == []


@pytest.mark.parametrize("decimals", [0, 1])
@pytest.mark.parametrize("role", [{}, {"outcome": "v"}], ids=str)
def test_a_heap_among_rounded_values_is_a_code(decimals, role):
    (message,) = messages(np.where(np.arange(N) < 60, -9, (NORMAL * 5).round(decimals)), **role)
    assert "-9 in 'v'" in message


@pytest.mark.parametrize(
    "arguments",
    [
        {"outcome": "v"},
        {"outcome": "log(v)"},
        {"controls": "poly(v, 2)"},
        {"controls": "v:sex"},
        {"targets": "v"},
    ],
    ids=str,
)
def test_a_code_is_seen_in_any_role(arguments):
    assert "999999999 in 'v'" in messages(with_codes(INCOME, 999_999_999), **arguments)[0]


@pytest.mark.parametrize(
    "arguments",
    [{"missing": [9]}, {"factors": "v"}, {"controls": "C(v)"}, {"controls": "age"}, {"cluster": "v"}],
    ids=str,
)
def test_a_code_that_is_not_used_as_a_number_is_no_concern(arguments):
    assert messages(with_codes(cycle(1, 2, 3), 9), **arguments) == []


def test_arrays_and_scans_warn_of_codes_too():
    coded, d = with_codes(NORMAL + 25, -9), RANDOM.normal(size=N)
    with pytest.warns(orthoqr.MissingCodeWarning, match=r"-9 in 'y' .* -9 in 'x0'"):
        orthoqr.fit_arrays(coded, d, coded[::-1])
    with pytest.warns(orthoqr.MissingCodeWarning, match="-9 in 'y'"):
        orthoqr.scan(pd.DataFrame({"y": coded}), "y", d[:, None])


SCORE, CALLS, SIGN = cycle(*range(-3, 4)), cycle(0, 0, 1, 0, 1, 2), cycle(-1, 1, 1, -1, 1)
RARE = np.isin(np.arange(N), [0, 7, 3, 4, 5]) * 1.0
CODED = with_codes(cycle(1, 2, 3, 4, 5), 99)


def array_messages(store=np.asarray, **columns):
    x = store(np.column_stack([*columns.values()]))
    found = design_from_arrays(NORMAL, INCOME, x)[1].warnings
    return [re.sub(r"'x(\d+)'", lambda match: [*columns][int(match[1])], each.message) for each in found]


@pytest.mark.parametrize("store", [np.asarray, np.float32, sparse.csc_array])
@pytest.mark.parametrize(
    "factors",
    [[CALLS] * 3, [SCORE, RARE], [cycle(*range(10), 30)] * 2, [cycle(0.1, 0.2, 0.3, 3), cycle(1, 2, 3, 33)]],
    ids=["cube", "dummy", "square", "decimals"],
)
def test_a_product_that_the_user_made_holds_no_code(factors, store):
    product = np.prod(factors, axis=0)
    assert array_messages(store, v=product) != []
    assert array_messages(store, a=factors[0], v=product, b=factors[1]) == []


@pytest.mark.parametrize(
    "others",
    [
        {"copy": CODED, "one": np.ones(N)},
        {"sign": SIGN, "signed": SIGN * CODED},
        {"root": np.sqrt(CODED)},
        {"hours": cycle(35, 37, 41), "rate": CODED / cycle(35, 37, 41)},
        {"dummy": CALLS == 0, "product": CODED * (CALLS == 0), "square": CODED**2},
    ],
    ids=lambda others: "-".join(others),
)
def test_a_code_is_not_excused_by_the_columns_made_from_it(others):
    (message,) = array_messages(v=CODED, **others)
    assert "99 in v " in message and "in product" not in message


def test_the_terms_of_a_formula_hold_no_code():
    data = survey(N).assign(calls=CALLS, score=SCORE, rare=RARE)
    assert design(data, controls="I(calls**3) + score:rare").warnings == ()


def wild_messages(first, controls, **arguments):
    """`v` confounds the target, and this is its first value."""
    random = np.random.default_rng(0)
    v, noise, error = random.normal(size=(3, N))
    data = pd.DataFrame(
        {"v": np.append(first, 5 + v[1:]), "d": v + noise, "z": 3 + error / 3, "g": cycle(0, 1)}
    )
    fit = orthoqr.fit_groups if "by" in arguments else orthoqr.fit
    result = fit(data.assign(y=data.d + v + error), "y", "d", controls, **arguments)
    return [each.message for each in result.warnings if each.name == "WildValueWarning"]


@pytest.mark.parametrize("controls", ["v", "I(v**2)", "v * z + I(v**2)", "v:z"])
def test_a_wild_value_is_laid_to_the_users_column(controls):
    (message,) = wild_messages(9876, controls)
    assert "variance of 'v', and" in message


@pytest.mark.parametrize(("first", "controls"), [(25, "v + I(v**4)"), (9876, "log(v)")])
def test_no_value_is_wild_that_a_term_inflates_or_tames(first, controls):
    assert wild_messages(first, controls) == []


def test_a_wild_value_is_sought_in_each_group():
    (message,) = wild_messages(75, "I(v**2)", by="g")
    assert message.startswith("Where 'g' is '0'") and wild_messages(75, "I(v**2)") == []


@pytest.mark.parametrize("sign", [1, -1], ids=["ceiling", "floor"])
@pytest.mark.parametrize("more", [{}, {"absorb": "town"}], ids=["plain", "panel"])
@pytest.mark.parametrize("strays", [0, 3])
def test_a_cut_off_outcome_is_warned_of_only_where_the_fit_reaches_it(sign, more, strays):
    random = np.random.default_rng(3)
    data = pd.DataFrame({"d": random.normal(size=3000), "town": np.arange(3000) % 20})
    latent = data.d + random.normal(size=3000)
    data["y"] = sign * latent.clip(upper=latent.quantile(0.86))
    data.loc[latent.nlargest(strays).index, "y"] = sign * latent
    safe = 0.5 - sign * 0.48
    result = orthoqr.fit(data, "y", "d", [], [safe, 0.5], **more)
    (warning,) = (each for each in result.warnings if each.name == "CensoredOutcomeWarning")
    assert warning.quantiles == (0.5,)
    assert (
        f"a {'ceiling' if sign > 0 else 'floor'} of {sign * latent.quantile(0.86):.6g} in 14%"
        in warning.message
    )


def test_a_spike_that_many_rows_pass_is_no_ceiling():
    random = np.random.default_rng(3)
    d = random.normal(size=3000)
    y = d + random.normal(size=3000)
    result = orthoqr.fit_arrays(np.where((y > 1) & (y < 2), 1, y), d, None)
    assert "CensoredOutcomeWarning" not in [each.name for each in result.warnings]
