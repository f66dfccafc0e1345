"""The app's demonstrations, with their questions and answers."""
