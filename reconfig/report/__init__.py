"""Presentation of results: terminal, JSON, pictures, the HTML report, GIS layers and tables."""
