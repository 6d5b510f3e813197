"""What every command that handles folders needs: listing them, writing into them safely, and reading a report."""
