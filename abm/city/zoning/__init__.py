"""Attendance boundaries and district lines: whose school is whose."""
