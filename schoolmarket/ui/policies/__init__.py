"""The Policies tab: its forms, settings and downloads."""
