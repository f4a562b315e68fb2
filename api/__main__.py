"""`python -m orthoqr`."""

from orthoqr.cli import main

main(prog_name="orthoqr")
