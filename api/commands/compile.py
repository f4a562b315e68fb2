"""`orthoqr compile`."""

import logging
import os
import subprocess
import sys

import click

from orthoqr.commands.rehearsal import rehearse
from orthoqr.common.errors import CacheError, InputError
from orthoqr.stats.compiler import shelf
from orthoqr.stats.compiler.targets import IS_COMPILING, PORTABLE, own_target, portable_target


@click.command("compile")
@click.option(
    "--portable",
    is_flag=True,
    help="Make code that runs on other processors of this kind too, and keep it in the package.",
)
def command(portable: bool) -> None:
    """Compile all of orthoqr's code now, so that no study or scan waits for it."""
    if not IS_COMPILING:
        raise InputError("NUMBA_DISABLE_JIT is set, so nothing can be compiled.")
    if portable and own_target() != portable_target():
        if portable_target() is None:
            raise InputError(
                f"Portable code is for {PORTABLE['NUMBA_CPU_NAME']}, and cannot be run with this processor "
                "or this NUMBA_CPU_NAME. Compile without --portable."
            )
        # Numba has chosen this process's processor by now.
        again = [sys.executable, "-P", "-m", "orthoqr", "compile", "--portable"]
        path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        sys.exit(subprocess.run(again, env=os.environ | PORTABLE | path).returncode)
    if portable and not shelf.can_write(shelf.PORTABLE_FOLDER):
        raise CacheError(f"Portable code is kept in {shelf.PORTABLE_FOLDER}, which cannot be written.")
    logging.getLogger("orthoqr").setLevel(logging.ERROR)  # that it compiles is no news here
    shelf.Shelf.portable_serves = False
    rehearse(click.echo)
    if shelf.unkept:
        raise CacheError(
            "The compiled code could not be kept. Set NUMBA_CACHE_DIR to a folder that can be written."
        )
    click.echo("Everything is compiled.")
