"""The course, which `schoolmarket lessons` copies out."""
