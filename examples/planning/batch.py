"""Reconfigure several grids on all cores. A grid that fails costs no other, and a second call resumes."""

import tempfile
from pathlib import Path

import reconfig

with tempfile.TemporaryDirectory() as folder:
    grids = ["pandapower:case33bw", "pandapower:mv_oberrhein", "missing.json"]
    table = reconfig.run_batch(grids, output_dir=folder, checkpoint=Path(folder) / "batch.jsonl")
print(table[["grid", "status", "loss_kw_before", "loss_kw_after", "error"]].round(3).to_string())
