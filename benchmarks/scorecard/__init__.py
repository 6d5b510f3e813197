"""This checkout beside another release, in one table. docs/quality.md explains the rows."""
