"""Several record files through one relay."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ied.errors import InputError
from ied.records.opening import open_record
from ied.relay import Relay
from ied.replay.feed import Side
from ied.replay.run import replay


class Batch:
    def __init__(
        self,
        relay: Relay,
        mapping: Mapping[str, str],
        values: Side | None,
        folder: Path | None,
        records: list[str],
    ) -> None:
        self._relay, self._mapping, self._values, self._folder = relay, mapping, values, folder
        # No output may replace an input, or the output of a record with the same name.
        self._taken = {str(Path(given).resolve()).rpartition(".")[0].casefold() for given in records}

    def run(self, given: str) -> dict[str, Any]:
        record = open_record(Path(given))
        try:
            outcome = replay(self._relay, record, self._mapping, self._values)
        except InputError as error:
            raise InputError(f"{given}: {error}") from None
        outcome.summary["source"] = given
        outcome.summary["warnings"] += self._relay.warnings
        answer = {"record": given} | outcome.summary
        if self._folder:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                answer |= outcome.save(self._free_stem(self._folder, Path(given).stem))
            except OSError as error:
                raise InputError(
                    f"{self._folder}: cannot be written ({error.strerror}); choose another --out"
                ) from None
        del answer["source"]
        return answer

    def _free_stem(self, folder: Path, name: str) -> Path:
        stems = (folder / f"{name}-replay{n if n > 1 else ''}" for n in itertools.count(1))
        stem = next(stem for stem in stems if str(stem.resolve()).casefold() not in self._taken)
        self._taken.add(str(stem.resolve()).casefold())
        return stem
