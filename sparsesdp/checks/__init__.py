"""The errors and certificates that decide a status, computed on the user's own data."""
