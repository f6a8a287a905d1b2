"""What earns a status: errors and certificates, computed on the user's own data."""
