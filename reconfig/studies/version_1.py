"""How checkpoints of format version 1 knew their study, so that they still resume. These digests must never change.

They miss the files in a profile folder, anything named with ``~``, and the objects in a network's tables.
"""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.files.matpower.network import UNRATED_MVA
from reconfig.files.source import warn
from reconfig.files.spreadsheets.profiles import names_simbench
from reconfig.options import Options
from reconfig.studies.batch_cases import OUTPUT_DIGEST, BatchCase
from reconfig.studies.checkpoint import Row
from reconfig.studies.fingerprint import file_digest, stored_options
from reconfig.studies.options import BatchOptions


@dataclass(frozen=True)
class ContingencyVersion1:
    before: pandapowerNet
    settings: Options

    def fingerprint(self) -> str:
        data = {
            key: value
            for key, value in self.before.items()
            if isinstance(value, pd.DataFrame) and key[:4] not in ("res_", "_emp")
        }
        trafo = self.before.trafo  # Version 1 knew MATPOWER's transformers without a rating by a df of 1.
        data["trafo"] = trafo.assign(df=trafo["df"].mask(trafo["df"].isna() & (trafo["sn_mva"] == UNRATED_MVA), 1.0))
        data.update(f_hz=float(self.before.f_hz), sn_mva=float(self.before.sn_mva))
        return _digest(data, stored_options(self.settings))

    def upgraded(self, rows: dict[str, Row]) -> dict[str, Row]:
        return rows


@dataclass(frozen=True)
class BatchVersion1:
    listed: Sequence[BatchCase]
    folder: Path | None
    encoding: str | None
    options: Mapping[str, Any]
    """As the user gave them."""

    def fingerprint(self) -> str:
        covered = stored_options(BatchOptions(**self.options).of_each_case())
        given = {name: value for name, value in self.options.items() if name in covered}
        return _digest(str(self.folder), given | {"threads": 0, "encoding": self.encoding})

    def upgraded(self, rows: dict[str, Row]) -> dict[str, Row]:
        """The rows under their present keys. What version 1 did not record is taken as unchanged."""
        kept, profiles = {}, self.options.get("profiles")
        unrecorded = [profiles] if isinstance(profiles, str | os.PathLike) and not names_simbench(profiles) else []
        for case in self.listed:
            if row := rows.get(f"{case.given}:{_digest(Path(case.given))}"):
                kept[case.key] = row | {OUTPUT_DIGEST: file_digest(case.target)} if case.target else row
                unrecorded += [case.given] if isinstance(case.source, Path) else []
        if kept and (paths := [str(path) for path in unrecorded if not Path(path).is_file()]):
            warn(
                f"The checkpoint is from an earlier version, which kept no record of {', '.join(paths)}. "
                "If that has changed since, delete the checkpoint and run again."
            )
        return rows | kept


def _digest(*parts: Any) -> str:
    return hashlib.sha256("\n".join(map(_text, parts)).encode()).hexdigest()


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        texts = ((str(key), _text(item)) for key, item in value.items() if item is not None)
        return repr(sorted(pair for pair in texts if pair[1]))
    if isinstance(value, pd.DataFrame):
        return str(value.drop(columns="object", errors="ignore").to_csv()) if len(value) else ""
    if isinstance(value, str | Path) and Path(value).is_file():
        return file_digest(Path(value))
    return repr(value.tolist() if isinstance(value, np.ndarray | pd.Series | pd.Index) else value)
