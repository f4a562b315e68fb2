"""The files that a simulation leaves."""

from io import BytesIO

import pandas as pd

from orthoqr.report.rejection_surfaces import rejection_surfaces
from orthoqr.study.run_folder.files import write_files


def save_simulation(table: pd.DataFrame, folder: str) -> None:
    """`simulation.csv`, and `rejection-<preset>.png` where a whole grid of the paper's designs was run."""
    files = {"simulation.csv": table.to_csv(index=False, lineterminator="\n").encode()}
    for preset, rows in table.groupby("preset"):
        if figure := rejection_surfaces(rows):
            image = BytesIO()
            figure.savefig(image, format="png", dpi=100)
            files[f"rejection-{preset}.png"] = image.getvalue()
    write_files(folder, files)
