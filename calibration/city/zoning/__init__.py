"""Reading a city's attendance boundaries and district lines, and fitting what they are worth."""
