"""From public downloads and district spreadsheets to a city folder."""
