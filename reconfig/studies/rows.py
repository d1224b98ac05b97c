"""The row that a study's table has for each case."""

from collections.abc import Iterable

from reconfig.pipeline.findings import Findings
from reconfig.studies.checkpoint import Row

COLUMNS = [
    *("status", "exit_status", "loss_kw_before", "loss_kw_after", "interrupted_mw", "unsupplied_mw", "operations"),
    *("min_vm_pu", "max_vm_pu", "max_loading_percent", "worst_limit", "switching", "notes", "error"),
]


def row_of(result: Findings, notes: Iterable[str]) -> Row:
    after, broken, worst = result.after, result.violations, ""
    label = "index" if result._engine.offers.indices else "name"
    if len(broken):
        row = broken.iloc[int(abs(broken["value"] / broken["limit"] - 1).argmax())]
        worst = f"{row['element']} {row[label]}: {row['quantity']} {row['value']:.4g}, limit {row['limit']:g}"
    operations = [" ".join(map(str, row)) for row in result.switching[["action", "element", label]].to_numpy()]
    settings = result.settings[["element", label, "after"]].itertuples(index=False)
    operations += [f"set {element} {own} to {after:g}" for element, own, after in settings]
    return {
        "status": result.status,
        "exit_status": 0 if result.ok else 3,
        "loss_kw_before": result.loss_kw_before,
        "loss_kw_after": after.loss_kw,
        "interrupted_mw": result.interrupted_mw,
        "operations": len(result.switching),
        **{name: getattr(after, name) for name in ("unsupplied_mw", "min_vm_pu", "max_vm_pu", "max_loading_percent")},
        "worst_limit": worst,
        "switching": "; ".join(operations),
        "notes": " ".join([*result._worse, *notes]),
        "error": "",
    }
