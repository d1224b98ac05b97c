"""The places at which a drawing is in doubt, as a layer to open beside it."""

from collections.abc import Sequence

import pandas as pd

from reconfig.errors import InputError
from reconfig.files.paths import PathLike
from reconfig.files.tables.findings import LooseEnd
from reconfig.report.gis.layers import write_layers
from reconfig.support.optional import require


def write_loose_ends(ends: Sequence[LooseEnd], system: str | None, path: PathLike) -> None:
    """With no ends the layer is empty, so that one from before the repair does not stay."""
    geopandas = require("geopandas", "gis", "GIS output")
    table = pd.DataFrame(map(vars, ends), columns=list(LooseEnd.__annotations__))
    layer = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table["x"], table["y"]), crs=system or 4326)
    if layer.crs.is_engineering and not str(path).casefold().endswith(".gpkg"):
        raise InputError(
            f"Cannot write {path}: GeoJSON is in degrees, and the grid lies nowhere on earth. Give a .gpkg."
        )
    write_layers({"loose_ends": layer}, path)
