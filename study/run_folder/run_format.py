"""A `Result` as the text of `run.json`, and back. docs/results.md gives the keys, and then the rest of this.

`checksum` is the SHA-256 of two texts joined: the object without `checksum` and `results`, then `results`.
Each is as `json.dumps` writes it with no spaces. A packed file holds a `run.json` of version 1 or 2, whose
checksum starts with the digest in the file's name.

`data` has `rows_read`, `rows_used`, `missing` by column, `zero_weight_rows`, `singleton_rows`, the `constant`
columns and `duplicates` that were dropped, `remarks`, and `unmatched`, which only a scan fills. Each of
`warnings` has a `name`, a `message`, `targets` and `quantiles`. The keys `second_clusters`, `absorbed`,
`labels` and `parts` may be absent.

`results` has the tables `table`, `tests`, `controls` and `densities`. Its arrays are in row-major order.
`correlation` is a flat list (method, target, quantile, quantile), and so is `degrees_of_freedom` (method,
target, quantile). The tables `effects`, `details`, `profile`, `mean_effects`, `descriptives`, `benchmarks`,
`balance` and `overlap` may be absent, like all that follows.

`kernel_rows` is laid out like `degrees_of_freedom`. `roots` has a short vector for each method, target and
quantile, in `base64` with their NumPy `dtype`. The correlation of two targets' estimates is the cosine of
their vectors. Their `draws` is 0 unless they were simulated.

Each of `common_fits` has a `method`, a `quantile`, and its `targets` as places in that list. Its `estimates`,
`std_errors`, `degrees_of_freedom`, `kernel_rows` and `correlation` are of its directions, and `transform`
(target, direction) turns those into the targets' effects.

With a limit, `kept_rows` has flags of the `shape` (quantile, row of the data), as packed bits in `base64`.
For `predict`, the tables `slopes` and `level_effects` have a column for each method and quantile, and
`recipe` says how new rows are coded.

A study by groups has only the keys `format_version`, `by`, `data`, `checksum` and `results`. There, `groups`
maps each group to what its own `run.json` would hold. `correlation` is a flat list (method, target, quantile,
group, group), or null if the groups are independent.
"""

import hashlib
import json
import re
from base64 import b64decode, b64encode
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.naming import Part
from orthoqr.common.notes import DataNotes
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.report.findings import Findings, Run
from orthoqr.stats.arrays import Flags, Floats, Roots
from orthoqr.stats.records import OK, CommonFit

#: Version 2 is version 1 for an effect that is not conditional, which an earlier release would take for one.
#: Version 3 is the head of either, which names the file that has the whole.
FORMAT_VERSION = 3
PACKED_RUN = re.compile(r"run-[0-9a-f]{16}\.json\.gz")
_BEFORE_RESULTS = ',\n  "results": '
_FRAMES = (
    *("table", "tests", "controls", "densities", "effects", "details", "profile"),
    *("mean_effects", "descriptives", "_benchmarks", "_balance", "_overlap", "_slopes", "_level_effects"),
)
_COMMON_ARRAYS = ("transform", "estimates", "std_errors", "degrees_of_freedom", "kernel_rows", "correlation")


class NewerFormatError(Exception):
    """The file was written by a later release, in a format that this one cannot read."""


@dataclass(frozen=True, eq=False)
class StoredGroups:
    by: str
    results: Mapping[str, Findings]
    data: DataNotes
    correlation: Floats | None


def to_json(result: Findings) -> str:
    """Indented for people as far as `results`, which is for programs and takes one line."""
    results = _compact(
        {
            name.lstrip("_"): _encode_frame(frame)
            for name in _FRAMES
            if (frame := getattr(result, name)) is not None
        }
        | {
            "correlation": _encode_floats(result._correlation),
            "degrees_of_freedom": _encode_floats(result._degrees_of_freedom),
        }
        | ({} if result._kernel_rows is None else {"kernel_rows": _encode_floats(result._kernel_rows)})
        | ({} if result._roots is None else {"roots": _encode_roots(result._roots, result._root_draws)})
        | ({"common_fits": [*map(_encode_common_fit, result._common_fits)]} if result._common_fits else {})
        | ({} if result._kept_rows is None else {"kept_rows": _encode_flags(result._kept_rows)})
        | ({} if result._recipe is None else {"recipe": result._recipe})
    )
    head = {
        "format_version": _version_for(result),
        "stages": result.stages,
        "warnings": [{"name": warning.name, **vars(warning)} for warning in result.warnings],
        **asdict(result.run),
    }
    return _sealed(head, results)


def groups_to_json(groups: StoredGroups) -> str:
    """`results` holds what each group's own `run.json` would."""
    between = None if groups.correlation is None else _encode_floats(groups.correlation)
    runs = {level: json.loads(to_json(result)) for level, result in groups.results.items()}
    head = {
        "format_version": max(map(_version_for, groups.results.values())),
        "by": groups.by,
        "data": asdict(groups.data),
    }
    return _sealed(head, _compact({"groups": runs, "correlation": between}))


def _version_for(result: Findings) -> int:
    return 1 if result.run.effect == "conditional" else 2


def _sealed(head: dict[str, Any], results: str) -> str:
    opening = json.dumps(head | {"checksum": _checksum(head, results)}, indent=2, allow_nan=False)
    return opening.removesuffix("\n}") + f"{_BEFORE_RESULTS}{results}\n}}\n"


def head_alone(text: str) -> tuple[str, str]:
    """A name for the whole text, and a `run.json` that has this name for its results."""
    head = json.loads(text.partition(_BEFORE_RESULTS)[0] + "}")
    name = f"run-{head.pop('checksum')[:16]}.json.gz"
    return name, _sealed(head | {"format_version": 3}, _compact(name))


def from_json(text: str, unpacked: Callable[[str], str] = str) -> Findings | StoredGroups:
    """Raises `NewerFormatError`; or, if the text is damaged, whichever error the damage leads to."""
    stored = json.loads(text)
    if stored["format_version"] == 3:
        if not PACKED_RUN.fullmatch(name := _unsealed(stored)):
            raise ValueError("it names no packed run")
        if (stored := json.loads(unpacked(name)))["checksum"][:16] not in name:
            raise ValueError(f"{name} is of another run")
    if "by" not in stored:
        return _findings(stored)
    results = _unsealed(stored)
    runs = {level: _findings(run) for level, run in results["groups"].items()}
    correlation = results["correlation"]
    if correlation is not None:
        shape = next(iter(runs.values()))._degrees_of_freedom.shape
        correlation = _decode_floats(correlation).reshape(*shape, len(runs), len(runs))
    return StoredGroups(stored["by"], runs, stored["data"], correlation)


def _unsealed(stored: dict[str, Any]) -> Any:
    """Check the whole, and take its results out."""
    if stored["format_version"] > FORMAT_VERSION:
        raise NewerFormatError(
            f"it has format version {stored['format_version']}, and this release of orthoqr reads up to "
            f"version {FORMAT_VERSION}. Upgrade orthoqr to read it."
        )
    results, checksum = stored.pop("results"), stored.pop("checksum")
    if _checksum(stored, _compact(results)) != checksum:
        raise ValueError("it has changed since it was written")
    stored["data"] = DataNotes(**fields_of(DataNotes, stored["data"]))
    return results


def _findings(stored: dict[str, Any]) -> Findings:
    results = _unsealed(stored)
    parts = stored.get("parts", {}).items()
    stored["parts"] = {name: [Part(**fields_of(Part, part)) for part in own] for name, own in parts}
    run = Run(**fields_of(Run, stored))
    shape = len(run.methods), len(run.targets), len(run.quantiles)
    return Findings(
        **{name: _decode_frame(results[key]) for name in _FRAMES if (key := name.lstrip("_")) in results},
        warnings=tuple(map(decode_warning, stored["warnings"])),
        stages=stored["stages"],
        run=run,
        _correlation=_decode_floats(results["correlation"]).reshape(*shape, shape[-1]),
        _degrees_of_freedom=_decode_floats(results["degrees_of_freedom"]).reshape(shape),
        _kernel_rows=_decode_floats(results["kernel_rows"]).reshape(shape)
        if "kernel_rows" in results
        else None,
        _roots=_decode_roots(results["roots"], shape) if "roots" in results else None,
        _root_draws=results.get("roots", {}).get("draws", 0),
        _common_fits=tuple(map(_decode_common_fit, results.get("common_fits", []))),
        _kept_rows=_decode_flags(results["kept_rows"]) if "kept_rows" in results else None,
        _recipe=results.get("recipe"),
    )


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def _checksum(head: dict[str, Any], results: str) -> str:
    """Of the content, so that a change of indentation or line endings does no harm."""
    return hashlib.sha256((_compact(head) + results).encode()).hexdigest()


def fields_of(record: type[Any], stored: dict[str, Any]) -> dict[str, Any]:
    """Keys can be added within a version: a later release's are passed over, and ours need defaults."""
    return {field.name: stored[field.name] for field in fields(record) if field.name in stored}


def _encode_floats(values: Floats) -> list[float | str | None]:
    """JSON has neither NaN nor infinity."""
    encoded = values.astype(object)
    encoded[np.isnan(values)] = None
    encoded[values == np.inf] = "inf"
    encoded[values == -np.inf] = "-inf"
    return list(encoded.ravel())


def _decode_floats(values: list[float | str | None]) -> Floats:
    return np.array(values, dtype=object).astype(np.float64)


def _encode_roots(roots: Roots, draws: int) -> dict[str, Any]:
    """As text they would be several times the size of all the rest."""
    packed = roots.astype(roots.dtype.newbyteorder("<"), copy=False)
    return {"draws": draws, "dtype": packed.dtype.str, "base64": b64encode(packed.tobytes()).decode()}


def _decode_roots(stored: dict[str, Any], shape: tuple[int, ...]) -> Roots:
    flat = np.frombuffer(b64decode(stored["base64"]), stored["dtype"])
    return flat.reshape(*shape, flat.size // prod(shape))


def _encode_flags(flags: Flags) -> dict[str, Any]:
    return {"shape": flags.shape, "base64": b64encode(np.packbits(flags).tobytes()).decode()}


def _decode_flags(stored: dict[str, Any]) -> Flags:
    packed = np.frombuffer(b64decode(stored["base64"]), np.uint8)
    return np.unpackbits(packed, count=prod(stored["shape"])).reshape(stored["shape"]).astype(np.bool_)


def _encode_common_fit(fit: CommonFit) -> dict[str, Any]:
    arrays = {name: _encode_floats(getattr(fit, name)) for name in _COMMON_ARRAYS}
    return {"method": fit.method, "quantile": fit.quantile, "targets": fit.targets.tolist(), **arrays}


def _decode_common_fit(stored: dict[str, Any]) -> CommonFit:
    arrays = {name: _decode_floats(stored[name]) for name in _COMMON_ARRAYS}
    return CommonFit(stored["method"], stored["quantile"], OK, np.array(stored["targets"]), **arrays)


def _encode_frame(frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return {name: _encode_column(frame[name]) for name in frame.columns}


def _encode_column(column: "pd.Series[Any]") -> dict[str, Any]:
    if column.dtype.kind == "f":
        return {"floats": _encode_floats(column.to_numpy())}
    if column.dtype.kind == "i":
        return {"integers": column.tolist()}
    codes, levels = pd.factorize(column.astype("str"))
    return {"levels": levels.tolist(), "codes": codes.tolist()}


def _decode_frame(columns: dict[str, dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame({name: _decode_column(column) for name, column in columns.items()})


def _decode_column(column: dict[str, Any]) -> Any:
    if "floats" in column:
        return _decode_floats(column["floats"])
    if "integers" in column:
        return np.array(column["integers"], dtype=np.int64)
    return pd.Series(column["levels"], dtype="str").array.take(np.array(column["codes"], dtype=np.int64))


def decode_warning(stored: dict[str, Any]) -> OrthoqrWarning:
    classes = {known.__name__: known for known in OrthoqrWarning.__subclasses__()}
    return classes.get(stored["name"], OrthoqrWarning)(
        stored["message"], stored["targets"], stored["quantiles"]
    )
