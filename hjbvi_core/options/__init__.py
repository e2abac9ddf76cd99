"""The schemes' settings, as plain data. Solutions and links hold them, so they stand apart from the solvers."""
