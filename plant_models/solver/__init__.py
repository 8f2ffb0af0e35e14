"""The compiled solver behind `plant_models.plant.Plant`.

Between two changes of regime (a contact sticks, a gap closes, a motor passes its breakdown point)
a drivetrain is smooth, so each step expands every quantity as a power series in time. One series
then serves as the step, as the output at any instant inside it, and as the curve on which the
next change and the peaks are located. Sampling reads the series and so never alters the run.

It is written here because SciPy's integrators call back into Python at each stage, and physics
engines soften friction, so that a held body creeps. Its functions are never run by Python:
`translation.py` turns them into machine code, and says which part of the language they may use.
"""
