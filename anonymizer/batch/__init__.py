"""Many files: choosing them, sharing out the work, and the ledger of what is done."""
