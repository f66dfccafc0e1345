"""The search for new attendance boundaries that relieve crowding."""
