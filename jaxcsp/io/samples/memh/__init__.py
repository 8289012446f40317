"""Samples for `$readmemh`: each is a packed struct in hexadecimal, which a package declares."""
