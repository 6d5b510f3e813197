"""Work on several cores: files across processes (`pool`) or machines (`cluster`), and one file across `cores`."""
