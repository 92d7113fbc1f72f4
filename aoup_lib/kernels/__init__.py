"""The compiled inner loops of the fast Langevin engine. They know arrays, not models."""
