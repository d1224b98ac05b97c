"""Output paths, checked before the work so that no result is computed and then lost."""

from collections.abc import Iterable
from pathlib import Path

from reconfig.errors import InputError
from reconfig.files.atomic import check_writable
from reconfig.files.paths import place_of, real, suffix_of
from reconfig.files.tables.saving.targets import copied_container
from reconfig.files.tables.settings import Settings
from reconfig.support.optional import require

_TABLE = (".csv", ".xlsx")
_SUFFIXES = {
    "the grid": (".json", ".xlsx", ".zip", ".dss"),
    "the report": (".html", ".htm"),
    "a picture": (".png", ".svg"),
    "GIS layers": (".gpkg", ".geojson"),
    "tables": _TABLE,
    "a table": _TABLE,
}
_PACKAGES = {
    **dict.fromkeys((".html", ".htm"), ("report", ("plotly", "jinja2"))),
    **dict.fromkeys((".png", ".svg"), ("report", ("matplotlib",))),
    **dict.fromkeys((".gpkg", ".geojson"), ("gis", ("geopandas", "shapely"))),
    ".xlsx": ("excel", ("xlsxwriter",)),
}
_CSV_PARTS = (
    *("summary", "switching", "substations", "stages", "violations"),
    *("unsupplied", "transmission_flows", "buses", "lines", "feeders", "loads", "operating_points"),
    *("fault_buses", "fault_feeders", "fault_busbars", "fault_steps"),
    *("settings", "switches", "new_lines", "curve"),
)


class Destinations:
    """The files that a command reads, and those it has claimed for writing. The first input is the grid."""

    def __init__(self, inputs: Iterable[str | Path | None], settings: Settings | None = None) -> None:
        self._settings = settings or Settings()
        self._inputs = [real(source) for source in inputs if source]
        self._claimed: set[str] = set()

    def claim(self, path: Path | None, what: str) -> None:
        if path is None:
            return
        if what == "the grid" and (tables := copied_container(path, next(iter(self._inputs), None), self._settings)):
            return self._take(path) if tables == "folder" else self.claim_file(path)
        suffix = suffix_of(path, _SUFFIXES[what], what)
        if suffix == ".zip":
            from reconfig.files.grids import check_cgmes_target

            check_cgmes_target(path, next(iter(self._inputs), None))
        split = (what, suffix) == ("tables", ".csv")
        for file in [path.with_stem(f"{path.stem}-{part}") for part in _CSV_PARTS] if split else [path]:
            self.claim_file(file)
        extra, packages = _PACKAGES.get(suffix, ("", ()))
        for package in packages:
            require(package, extra, f"Writing {path}")

    def claim_file(self, path: Path | None) -> None:
        if path is None:
            return
        check_writable(path)
        file = real(path)
        if any(_same(file, source) or (file.exists() and _same(file.parent, source)) for source in self._inputs):
            raise InputError(f"Cannot write {path}: that could replace an input. Choose another name.")
        self._take(path)

    def _take(self, path: Path) -> None:
        if place_of(path) in self._claimed:
            raise InputError(f"Cannot write {path}: another output goes there too. Choose another name.")
        self._claimed.add(place_of(path))


def _same(one: Path, other: Path) -> bool:
    try:
        return one == other or one.samefile(other)
    except OSError:
        return False
