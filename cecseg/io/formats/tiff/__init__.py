"""TIFF, with its OME, ImageJ, GeoTIFF, slide and vendor dialects."""
