"""The papers' closed forms, in SI units. Each is the corrected one unless it says `printed`."""
