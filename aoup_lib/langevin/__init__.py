"""The sampling engine: Euler-Maruyama trajectories of the Langevin equation."""
