"""Forecasts of enrolment, and how well they would have done."""
