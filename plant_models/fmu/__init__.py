"""A Modelica or Simulink model as the plant: an FMI 2 or 3 co-simulation FMU, run by FMPy."""
