"""The allow-lists for EXIF and XMP."""
