"""Drivetrain elements and their solver. Importing the package loads no numerical library."""
