"""The Learn page, and its lessons. Each of those is a module with one LESSON."""
