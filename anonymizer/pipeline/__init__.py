"""All that decides what happens to a picture in memory. Read `picture` first, then `face`."""
