"""When each warning applies. Pickles of earlier releases look for the classes here."""

from orthoqr.common.warnings import *  # noqa: F403
