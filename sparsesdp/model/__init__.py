"""The values that users see, and the internal forms of a problem and of its solution."""
