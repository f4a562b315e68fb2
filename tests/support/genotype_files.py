"""Files of genotypes as plink2 writes them, and what the readers make of any features."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from orthoqr.inputs.features.labels import labels_of
from orthoqr.inputs.features.opening import open_features
from orthoqr.stats.estimands.scan.packed import COPIES, PackedCalls


def plink2(folder, arguments):
    if shutil.which("plink2") is None:
        pytest.skip("plink2 is not installed")
    command = ["plink2", "--threads", "1", "--memory", "640", *arguments.split()]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def write_vcf(path, ids, variants, field="GT"):
    """Each variant is its first five fields, and then a cell for each person."""
    lines = [
        "##fileformat=VCFv4.3",
        f'##FORMAT=<ID={field},Number=1,Type=String,Description="">',
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *ids]),
        *("\t".join([*about.split(), ".", ".", ".", field, *cells]) for about, cells in variants),
    ]
    path.write_text("\n".join(lines) + "\n")


def opened(given, *id_columns, transposed=False):
    (features,) = open_features(given, id_columns, transposed)
    return features


def values_of(features, start=0, stop=None):
    """As floats, with NaN for what is missing."""
    values = features.source.read(start, features.count if stop is None else stop)
    if isinstance(values, PackedCalls):
        pairs = values.lines[:, :, None] >> np.arange(0, 8, 2) & 3
        return COPIES[pairs.reshape(len(pairs), -1)[:, : values.people]].T
    return np.where(values == features.missing_call, np.nan, values)


def labels(features):
    return pd.concat(labels_of([features]), ignore_index=True)
