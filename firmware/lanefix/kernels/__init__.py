"""The inner loops, and every trick played for speed."""
