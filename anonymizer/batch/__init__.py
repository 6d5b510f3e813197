"""Many files: finding them, sharing out the work, writing outputs safely, and the report."""
