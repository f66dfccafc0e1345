"""The pages of the duopoly and metro models."""
