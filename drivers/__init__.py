"""Links, buses, device drivers and their profiles."""

from knitrig_ground.name_clash import explain_hidden_modules

explain_hidden_modules()
