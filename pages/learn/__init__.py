"""The lessons of the Learn page. Each module has one LESSON."""
