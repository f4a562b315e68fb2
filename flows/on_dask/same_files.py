"""A worker proves that a file which it reads is the driver's own, or a true copy of it."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from uuid import uuid4

from distributed import get_worker

from orthoqr.common.passwords import without_password
from orthoqr.inputs.features.source import changed, reading
from orthoqr.inputs.stamps import digest_of_content, stamp_of


@dataclass(frozen=True)
class DriversFile:
    location: str = field(repr=False)
    stamp: str | None
    run: str  # so that no earlier run's proof counts
    content: str | None = None  # its digest, once some worker has turned out to have a copy

    @classmethod
    def of(cls, location: str) -> "DriversFile":
        return cls(location, stamp_of(location), uuid4().hex)

    def with_content(self) -> "DriversFile":
        content = _content_of(self.location)
        if stamp_of(self.location) != self.stamp:
            raise changed(self.location)
        return replace(self, content=content)


@dataclass
class OtherFile(Exception):
    worker: str
    location: str = field(repr=False)
    finding: str
    is_proved: bool  # and not only suspected

    def __reduce__(self) -> tuple[object, ...]:
        return OtherFile, (self.worker, self.location, self.finding, self.is_proved)

    def __str__(self) -> str:
        return f"The worker {self.worker} {self.finding.format(without_password(self.location))}."


@lru_cache(maxsize=256)
def check_same(file: DriversFile) -> None:
    """Once in a run, on a worker."""
    if (stamp := stamp_of(file.location)) == file.stamp:
        return
    worker = get_worker().address, file.location
    if stamp is None:
        raise OtherFile(*worker, "cannot find {}, which workers must read at the same path", True)
    if file.content is None:
        raise OtherFile(*worker, "has a file of its own at {}", False)
    if _content_of(file.location) != file.content:
        raise OtherFile(*worker, "has other content in {} than the driver has", True)


def _content_of(location: str) -> str:
    with reading(location):
        return digest_of_content(location)
