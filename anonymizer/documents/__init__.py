"""Files that hold other files: notebooks, pages with data URIs, Office files, PDF and archives."""
