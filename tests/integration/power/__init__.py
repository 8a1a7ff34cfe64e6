"""The power-loss simulator: records real runs, and checks the folders that a crash could leave."""
