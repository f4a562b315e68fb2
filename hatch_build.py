"""Two steps of a build: links for an editable install, and compiled code for `make wheel`."""

import os
import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PORTABLE = "orthoqr/stats/compiler/portable"


class Hook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            self._link_folders()
        elif pythons := os.environ.get("ORTHOQR_COMPILE_WITH"):
            compiled = self._compile(filter(None, pythons.split(os.pathsep)))
            build_data["force_include"][str(compiled)] = PORTABLE

    def _compile(self, pythons: Iterable[str]) -> Path:
        """In a copy of the package, by interpreters that have its dependencies. Each adds its own files."""
        root = Path(self.root)
        copy = root / "build" / "wheel"
        shutil.rmtree(copy, ignore_errors=True)
        for folder, place in self.build_config.target_config["sources"].items():
            compiled = shutil.ignore_patterns("__pycache__", "portable")
            shutil.copytree(root / folder, copy / place, ignore=compiled, dirs_exist_ok=True)
        for python in pythons:
            command = [root / python, "-m", "orthoqr", "compile", "--portable"]
            subprocess.run(command, env=os.environ | {"PYTHONPATH": str(copy)}, cwd=copy, check=True)
        (copy / PORTABLE / "lock").unlink(missing_ok=True)
        return copy / PORTABLE

    def _link_folders(self) -> None:
        """Lay the top-level folders out as one package. Editors and type checkers run no import hooks."""
        root, wheel = Path(self.root), self.build_config.target_config
        package = root / wheel["dev-mode-dirs"][0] / "orthoqr"
        shutil.rmtree(package, ignore_errors=True)
        package.mkdir(parents=True)
        layers = [root / name for name in wheel["sources"] if name != "api"]
        for entry in [*layers, *(root / "api").iterdir()]:
            if entry.name != "__pycache__":
                _link(package / entry.name, Path("..", "..", entry.relative_to(root)), entry.is_dir())


def _link(link: Path, target: Path, is_folder: bool) -> None:
    try:
        link.symlink_to(target, target_is_directory=is_folder)
    except OSError as error:
        raise OSError(
            f"An editable install of orthoqr needs symbolic links: {error}. On Windows, turn on Developer "
            "Mode, or install without --editable."
        ) from error
