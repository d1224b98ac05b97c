"""Plain tables and GIS layers: one layout, in CSV files, a workbook, a GeoPackage, shapefiles or GeoJSON."""
