"""A study: the arguments of `fit`, which are also the keys of a study file."""

import os
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ByteSize, ConfigDict, Field, ValidationError, model_validator

from orthoqr.common.errors import InputError
from orthoqr.common.file_formats import FileFormat
from orthoqr.common.spelling import did_you_mean
from orthoqr.common.text import listed
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS
from orthoqr.stats.estimands.registry import ESTIMANDS, ROLES, Entry
from orthoqr.stats.options import Options
from orthoqr.study.spec import arguments as forms
from orthoqr.study.spec.options import RULES, resolve_options
from orthoqr.study.spec.support import changed_keys, check_supported, effect_chosen_by
from orthoqr.study.spec.toml_file import keys_in

Name = Annotated[str, BeforeValidator(forms.as_name)]
Names = Annotated[str | tuple[str, ...], BeforeValidator(forms.as_names)]
Limit = Annotated[float | str, BeforeValidator(forms.as_limit)]
Location = Annotated[str, BeforeValidator(forms.as_location)]

NO_TARGETS = "No targets are given. Name at least one column, or 'all'."
#: What R, Stata and pandas call our keys.
_KEYS_ELSEWHERE = {
    **dict.fromkeys(["tau", "q"], "quantiles"),
    **dict.fromkeys(["formula", "covariates"], "controls"),
    **dict.fromkeys(["na_values", "na_strings"], "missing"),
    **dict.fromkeys(["fixef", "fixed_effects", "fe"], "absorb"),
    **dict.fromkeys(["fweight", "fweights", "freq_weights"], "frequency_weights"),
    **dict.fromkeys(["split", "over", "groupby"], "by"),
    **dict.fromkeys(["transpose", "transposed"], "variables_in"),
    **dict.fromkeys(["century", "yearcutoff"], "earliest_year"),
    **dict.fromkeys(["estimand", "effects"], "effect"),
    **dict.fromkeys(["iv", "instruments", "z"], "instrument"),
    **dict.fromkeys(["ll", "left", "lower"], "censored_below"),
    **dict.fromkeys(["ul", "right", "upper"], "censored_above"),
    **dict.fromkeys(["status", "failure", "event_col"], "event"),
    **dict.fromkeys(["dict", "rename", "coef_map", "variable_labels"], "labels"),
    **dict.fromkeys(["na_action", "impute"], "missing_controls"),
    **dict.fromkeys(["vce", "vcov", "clusters"], "cluster"),
    "treatment": "targets",
    "sep": "delimiter",
    "skiprows": "header_row",
    "random_state": "seed",
}


class Study(BaseModel):
    """Besides these fields, every option of the method (`RULES`) is a key. Build one with `make_study`."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)
    needs_targets: ClassVar[bool] = True

    data: Location | None = Field(
        None, description="The data file. In Python, also a pandas or polars DataFrame, or an Arrow table."
    )
    outcome: Name = Field(description="The outcome's column, or a transform such as `log(wage)`.")
    targets: Names = Field(
        description="The columns whose effects are wanted: names, patterns such as `gene_*`, terms, or 'all'."
    )
    controls: Names | None = Field(
        None,
        description="Names, patterns and terms, or a formula such as `(a + b + c)**2`. By default, every "
        "other column.",
    )
    quantiles: Annotated[tuple[float, ...], BeforeValidator(forms.as_quantiles)] = Field(
        (0.5,), description="Up to 2,000 numbers strictly between 0 and 1."
    )
    method: Annotated[tuple[str, ...], BeforeValidator(forms.as_methods)] = Field(
        ("double_selection",),
        description=f"One or more of {listed([*ESTIMATORS], most=20)}.",
    )
    effect: Annotated[str, BeforeValidator(forms.as_effect)] = Field(
        "conditional",
        description=f"Which effect: one of {listed([*ESTIMANDS], most=20)}. "
        "An instrument, a limit or an event turns a conditional effect into the one that it belongs to.",
    )
    instrument: Annotated[str | tuple[str, ...], BeforeValidator(forms.as_clusters)] | None = Field(
        None,
        description="Columns or terms that move the target, and the outcome only through it. For compliers, "
        "one binary column.",
    )
    censored_below: Limit | None = Field(None, description="The outcome's floor: a number or a column.")
    censored_above: Limit | None = Field(None, description="The outcome's ceiling: a number or a column.")
    event: Name | None = Field(
        None, description="For a duration: a column that is 1 where its end was seen, and 0 where it was not."
    )
    mean_effect: bool = Field(
        False, description="Also estimate the effect on the outcome's mean, for tables and figures."
    )
    preset: str = Field("robust", description="The set of options to start from: robust or paper.")
    always: Names = Field(
        (),
        description="Controls that are never penalised or dropped, written like targets. They join the "
        "controls if need be.",
    )
    weights: Name | None = Field(
        None,
        description="The column of sampling weights. They are finite and not negative, and only their "
        "ratios matter.",
    )
    frequency_weights: Name | None = Field(
        None,
        description="The column that says how many observations each row stands for, in whole numbers. The "
        "result is that of repeating the rows.",
    )
    cluster: Annotated[str | tuple[str, ...], BeforeValidator(forms.as_clusters)] | None = Field(
        None,
        description="The column that says which rows belong together. Two columns give two-way clusters, "
        "and `state:year` one cluster for each pair.",
    )
    absorb: Names = Field(
        (),
        description="Factors whose levels get fixed effects, such as `firm` or `firm:year`. They may also "
        "follow a bar in the controls.",
    )
    by: Name | None = Field(
        None,
        description="The column whose groups each get effects of their own. In Python, call `fit_groups`.",
    )
    density: dict[float, str] | None = Field(
        None,
        description="Columns with your own density of the outcome at its conditional quantile, used as "
        "given. One name serves every quantile, a list follows the quantiles as you wrote them, and a "
        "mapping from quantiles to names leaves the others to be estimated.",
    )
    cache: Location | None = Field(
        None, description="A folder or an fsspec URL that keeps each stage's output."
    )

    factors: Names = Field(
        (), description="Names or patterns of columns to treat as factors, whatever they hold."
    )
    reference: Annotated[dict[str, str | tuple[str, ...]], BeforeValidator(forms.as_references)] = Field(
        default_factory=dict,
        description="Factors' reference levels, by name or code, as `region=west`. A column that is named "
        "becomes a factor. Relative time may have several: `rel=-1,missing`.",
    )
    labels: Annotated[dict[str, str], BeforeValidator(forms.as_labels)] = Field(
        default_factory=dict,
        description="Words for tables and figures, as `wage=Hourly wage`. A key is any column of the table, "
        "a term such as `log(wage)`, a level such as `training[short]`, or its whole dummy, "
        "`training[T.short]`. One that matches nothing is an error. As a flag, give it once for each label.",
    )
    missing: Annotated[tuple[str, ...] | None, BeforeValidator(forms.as_missing_codes)] = Field(
        None,
        description="The values that mean missing: `-999,refused` in every column, or `smoke=7,smoke=9` in "
        "one, or a mix of both. A code matches by value or by label, and a date is written as `9999-12-31`. "
        "One that matches no cell is noted.",
    )
    missing_controls: Literal["drop", "indicator"] = Field(
        "drop", description="For a gap in a control: 'drop' the row, or keep it and add an 'indicator'."
    )
    max_levels: int = Field(
        1000, ge=2, description="The most levels that a factor may have, unless it is absorbed."
    )
    memory_limit: Annotated[ByteSize, Field(gt=0)] | None = Field(
        None,
        description="The largest design to build, in bytes or as 20GB. By default, a third of the job's "
        "memory. A design takes 8 bytes a cell or, if sparse, 12 an entry and 500 a column. A higher limit "
        "also lets a larger file be unpacked. It does not limit the columns read from a file, or Dask's "
        "workers.",
    )

    file_format: FileFormat | None = Field(
        None,
        description="The format, if the file's content and name do not tell: "
        f"one of {listed(get_args(FileFormat), most=20)}. Any delimited text is csv.",
    )
    encoding: str | None = Field(None, description="The file's text encoding, such as cp1252.")
    delimiter: Annotated[str, BeforeValidator(forms.as_delimiter)] | None = Field(
        None, description="The character between cells, or 'tab' or 'space'."
    )
    decimal: Literal[".", ","] | None = Field(
        None,
        description="The decimal mark: a point or a comma. The other then separates thousands. Without it, "
        "unused columns may have to be read to settle it.",
    )
    thousands: Literal[".", ","] | None = Field(
        None, description="The thousands separator: a point or a comma. The other is then the decimal mark."
    )
    date_format: str | None = Field(
        None, description="How dates are written, in strptime's codes, such as `%d/%m/%Y`."
    )
    earliest_year: int | None = Field(
        None,
        ge=1,
        le=9900,
        description="The first year that two digits can stand for: with 1925, they mean 1925 to 2024.",
    )
    variables_in: Literal["columns", "rows"] = Field(
        "columns",
        description="'rows' reads a table with a row for each variable, named by the first column or by row "
        "names that are text. It transposes an R file's matrices. This is never guessed.",
    )
    header_row: int | None = Field(
        None, ge=1, description="The row with the columns' names in a text file or a sheet, from 1."
    )
    sheet: Annotated[str, BeforeValidator(forms.as_sheet)] | None = Field(
        None, description="The sheet of a workbook: its name, or its number from 1."
    )
    r_object: str | None = Field(
        None,
        description="The object to read from an R data file. A matrix `x` without column names gives `x1`, "
        "`x2` and so on.",
    )

    @model_validator(mode="before")
    @classmethod
    def _read_keys(cls, given: dict[str, Any]) -> dict[str, Any]:
        values, keys = {}, dict.fromkeys([*cls.model_fields, *RULES])
        for key, value in given.items():
            if key not in keys:
                hint = did_you_mean(_KEYS_ELSEWHERE.get(key, key), keys)
                raise InputError(f"There is no option {key!r}.{hint}")
            if value is not None:
                values[key] = forms.as_option(key, value) if key in RULES else value
        if "density" in values:
            values["density"] = forms.density_by_quantile(values["density"], values.get("quantiles", 0.5))
        controls, instruments = forms.first_stage_apart(values.get("controls"), values.get("targets", ""))
        if instruments is not None:
            if "instrument" in values:
                raise InputError("Name the instruments in instrument or after '~' in controls, not in both.")
            values |= {"controls": controls, "instrument": instruments}
        if str(values.get("effect", "conditional")) == "conditional":
            values["effect"] = effect_chosen_by([role for role in ROLES if _is_given(values.get(role))])
        return values

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.needs_targets and not self.targets:
            raise InputError(NO_TARGETS)
        if self.decimal is not None and self.decimal == self.thousands:
            raise InputError(f"decimal and thousands cannot both be {self.decimal!r}.")
        _ = self.options  # a bad preset fails here, not midway through a run
        self.check_supported()
        return self

    def check_supported(self) -> None:
        """Refuse what this effect would otherwise ignore, or cannot do without."""
        given = [role for role in ROLES if _is_given(getattr(self, role))]
        given += [key for key in ("absorb", "density") if getattr(self, key)]
        check_supported(self.effect, given + changed_keys(self.preset, self.options), self.method)
        if self.estimand.roles and not self.roles:
            raise InputError(f"effect={self.effect!r} needs {' or '.join(self.estimand.roles)}.")

    @cached_property
    def options(self) -> Options:
        """The preset's options, with those that the study sets alone."""
        return resolve_options(self.preset, **(self.model_extra or {}))

    @property
    def estimand(self) -> Entry:
        return ESTIMANDS[self.effect]

    @property
    def roles(self) -> dict[str, Any]:
        """The estimand's own keys, as far as they are given."""
        return {role: getattr(self, role) for role in self.estimand.roles if _is_given(getattr(self, role))}

    def settings(self) -> dict[str, Any]:
        """The study as plain JSON, from which `make_study` builds an equal one."""
        return self.model_dump(mode="json")


def _is_given(value: object) -> bool:
    """A limit of zero is one."""
    return value is not None and not (isinstance(value, list | tuple | dict) and not value)


Kind = TypeVar("Kind", bound=Study)


def make_study(**arguments: Any) -> Study:
    """Check `fit`'s arguments. None means that one is not given."""
    return checked(Study, arguments)


def checked(kind: type[Kind], arguments: dict[str, Any]) -> Kind:
    try:
        return kind.model_validate(arguments)
    except ValidationError as error:
        raise InputError(" ".join(_explain(problem) for problem in error.errors())) from None


def _explain(problem: Any) -> str:
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return str(cause)
    key = problem["loc"][0] if problem["loc"] else "density"  # the one key that is read before its field
    if problem["type"] == "missing":
        return f"The study needs {key!r}."
    if isinstance(cause, ValueError):
        return f"The option {key} is wrong: {cause}."
    return f"The option {key} cannot be {problem['input']!r}. {problem['msg']}."


def read_study(path: str | os.PathLike[str], **overrides: Any) -> Study:
    """Read a TOML study file, whose paths are relative to it. Overrides other than None replace keys."""
    file = Path(os.path.expanduser(path))
    keys = keys_in(file)
    try:
        study = make_study(**keys)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if study.data is None:
        raise InputError(f"{file}: The study needs 'data', the path of the data file.")
    if study.density and not forms.is_one_density(keys["density"]):
        keys["density"] = study.density  # a list follows the file's quantiles, whichever are run
    return make_study(**keys | {key: value for key, value in overrides.items() if value is not None})
